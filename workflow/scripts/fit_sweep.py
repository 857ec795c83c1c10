"""Fit the polaron peak of every spectrum of a sweep."""

from tgce.pipeline.jobs.job import job

with job(snakemake):
    import tgce
    from tgce.analysis.table import save_table

    save_table(tgce.fit_peaks(tgce.load(snakemake.input[0])), *snakemake.output)
