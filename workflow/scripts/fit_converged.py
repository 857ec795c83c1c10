"""Fit the dressed spectra, with the errors that their cutoffs make."""

from tgce.pipeline.jobs.job import job

with job(snakemake):
    import tgce
    from tgce.analysis.fitting.tables import mass_table, peak_table
    from tgce.analysis.table import save_table

    scan = tgce.load(snakemake.input.scan)
    tables = {"band": peak_table(tgce.load(snakemake.input.band)), "scan": peak_table(scan)}
    tables["masses"] = mass_table(scan, tables["scan"])
    for (name, table), csv in zip(tables.items(), snakemake.output.tables, strict=True):
        save_table(table, snakemake.output[name], csv)
