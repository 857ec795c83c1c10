"""Write the page with which the report opens."""

from tgce.pipeline.jobs.job import job

with job(snakemake):
    from pathlib import Path

    import pandas as pd

    from tgce.io.storage import atomic_path
    from tgce.paper.report import opening_page

    claims, images = pd.read_csv(snakemake.input.claims), map(Path, snakemake.input.figures)
    with atomic_path(snakemake.output[0]) as scratch:
        scratch.write_text(opening_page(claims, snakemake.params.cloud, images), encoding="utf-8")
