"""Compute the ground state of one model."""

from tgce.pipeline.jobs.job import job

with job(snakemake):
    import tgce

    tgce.save(tgce.ground_state(**snakemake.params.point.arguments()), snakemake.output[0])
