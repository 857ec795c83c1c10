"""Write a study's ground states as a table."""

from tgce.pipeline.jobs.job import job

with job(snakemake):
    from tgce.analysis.table import write_table
    from tgce.io.storage import load

    write_table(load(snakemake.input[0]), snakemake.output[0])
