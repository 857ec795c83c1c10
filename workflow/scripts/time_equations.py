"""Measure the size of the matrix and the time to generate it."""

from tgce.pipeline.jobs.job import job

with job(snakemake):
    from tgce.analysis.table import save_table
    from tgce.paper.matrices import sizes

    save_table(sizes(snakemake.params.largest_number), *snakemake.output)
