# What a cluster or conda needs once every point is planned.

import os

import tgce
from tgce.pipeline.cluster import resources

# For envs/*.post-deploy.sh.
os.environ["TGCE_PACKAGE"] = tgce.__path__[0]

# Work of a few seconds is not worth a place in the queue.
if resources.preparation_is_tiny(plan.points()):

    localrules:
        generate_equations,
        assemble_operator,
