"""Compute the DMFT spectrum of one parameter point from its self-energy."""

from tgce.pipeline.jobs.job import job

with job(snakemake):
    import tgce
    from tgce.pipeline.jobs.stages import load_inputs

    point = snakemake.params.point
    cached = load_inputs(snakemake.input)
    tgce.save(
        tgce.dmft_spectrum(point.model, point.k, point.omega.values, point.eta, **cached), snakemake.output[0]
    )
