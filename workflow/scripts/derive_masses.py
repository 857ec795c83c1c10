"""Take the masses from the fitted bands."""

from tgce.pipeline.jobs.job import job

with job(snakemake):
    import tgce
    from tgce.analysis.table import save_table
    from tgce.paper.masses import masses

    spectra, peaks = tgce.load(snakemake.input.spectra), tgce.load(snakemake.input.peaks)
    save_table(masses(spectra, peaks, snakemake.params.step), *snakemake.output)
