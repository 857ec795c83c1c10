"""Fit the polaron peak of every spectrum of a study, and derive the masses."""

from tgce.pipeline.job import job

with job(snakemake):
    import tgce
    from tgce.analysis.table import write_table
    from tgce.sweeps import with_verdict

    peaks = with_verdict(tgce.fit_peaks(tgce.load(snakemake.input[0])))
    tgce.save(peaks, snakemake.output.nc)
    write_table(peaks, snakemake.output.peaks)
    write_table(tgce.effective_mass(peaks), snakemake.output.mass)
