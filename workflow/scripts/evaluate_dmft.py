"""Compute the DMFT or the medium's spectrum of one parameter point from its self-energy."""

from tgce.pipeline.jobs.job import job

with job(snakemake):
    import tgce
    from tgce.pipeline.jobs.stages import load_inputs

    point = snakemake.params.point
    cached = load_inputs(snakemake.input)
    compute = getattr(tgce, f"{point.cloud}_spectrum")
    tgce.save(compute(point.model, point.k, point.omega.values, point.eta, **cached), snakemake.output[0])
