"""Select the clouds of one parameter point, going on from any set that its model has already."""

from tgce.pipeline.jobs.job import job

with job(snakemake):
    from tgce.pipeline.jobs.selecting import select

    params, output = snakemake.params, snakemake.output
    select(params.point, snakemake.threads, params.checkpoint, output.clouds, output.measures)
