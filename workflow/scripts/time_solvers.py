"""Time each solver."""

from tgce.pipeline.jobs.job import job

with job(snakemake):
    from tgce.analysis.table import save_table
    from tgce.paper.timing import solver_times

    save_table(solver_times(snakemake.params.clouds, snakemake.params.seconds), *snakemake.output)
