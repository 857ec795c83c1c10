"""Put a study's figures and tables on one page."""

from tgce.pipeline.jobs.job import job

with job(snakemake):
    from tgce.pipeline.jobs.report import write_report

    params = snakemake.params
    write_report(
        snakemake.output[0], params.title, params.omega, params.captions, dict(snakemake.input.items())
    )
