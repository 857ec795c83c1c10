"""Draw one figure of a study."""

from tgce.pipeline.jobs.job import job

with job(snakemake):
    from tgce.io.storage import load
    from tgce.plotting import study, style

    draw = getattr(study, f"draw_{snakemake.params.figure}")
    beside = {"dmft": load(snakemake.input.dmft)} if snakemake.input.dmft else {}
    data = load(snakemake.input.data)
    data = data.squeeze("point", drop=True) if "point" in data.dims else data  # a study that sweeps nothing
    style.save(draw(data, **snakemake.params.options, **beside), *snakemake.output)
