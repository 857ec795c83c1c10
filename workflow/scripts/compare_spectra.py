"""Compare spectra with a DMRG reference or with a user's file."""

from tgce.pipeline.jobs.job import job

with job(snakemake):
    import tgce
    from tgce.analysis.comparison.curves import compare_with_curve, compare_with_dmrg, table_of
    from tgce.analysis.table import write_table
    from tgce.io.readers import read_spectrum

    spectra = dict(zip(snakemake.params.labels, map(tgce.load, snakemake.input.shards), strict=True))
    options = dict(snakemake.params.options)
    if reading := options.pop("reading", None):
        data = compare_with_curve(read_spectrum(snakemake.input.reference, **reading), spectra, **options)
    else:
        data = compare_with_dmrg(tgce.load(snakemake.input.reference), spectra, **options)
    tgce.save(data, snakemake.output.nc)
    write_table(table_of(data), snakemake.output.csv)
