"""Join shards into one file, with a dimension for each swept parameter."""

from tgce.pipeline.jobs.job import job

with job(snakemake):
    from tgce.io.storage import load, save
    from tgce.spectra.sweeps import combine

    save(combine(map(load, snakemake.params.shards), snakemake.params.axes), snakemake.output[0])
