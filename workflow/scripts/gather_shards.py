"""Join shards into one file, with a dimension for each swept parameter."""

from tgce.pipeline.job import job

with job(snakemake):
    from tgce.storage import load, save
    from tgce.sweeps import combine

    save(combine(map(load, snakemake.params.shards), snakemake.params.axes), snakemake.output[0])
