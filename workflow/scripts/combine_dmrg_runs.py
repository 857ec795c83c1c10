"""Join a DMRG run and its variations in one reference with an error."""

from tgce.pipeline.jobs.job import job

with job(snakemake):
    import tgce
    from tgce.dmrg.variations import combine

    runs = {role: tgce.load(path) for role, path in snakemake.input.items()}
    tgce.save(combine(runs, snakemake.params.command), snakemake.output[0])
