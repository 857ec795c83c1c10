"""Compute the spectrum of one parameter point."""

from tgce.pipeline.jobs.job import job

with job(snakemake):
    import tgce
    from tgce.pipeline.jobs.stages import load_inputs

    point = snakemake.params.point
    cached = load_inputs(snakemake.input)
    tgce.save(tgce.spectrum(**point.arguments(), **cached, threads=snakemake.threads), snakemake.output[0])
