"""Compute an approximate spectrum of one parameter point, from its self-energy if it has one."""

from tgce.pipeline.jobs.job import job

with job(snakemake):
    import tgce
    from tgce.pipeline.jobs.stages import load_inputs

    point = snakemake.params.point
    cached = load_inputs(snakemake.input)
    if point.cloud == "dmft":
        data = tgce.dmft_spectrum(point.model, point.k, point.omega.values, point.eta, **cached)
    else:
        data = tgce.spectrum(**point.arguments(), **cached)
    tgce.save(data, snakemake.output[0])
