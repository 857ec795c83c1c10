"""Draw a study's maps, cuts or peaks."""

from tgce.pipeline.job import job

with job(snakemake):
    from tgce.figures import study, style
    from tgce.storage import load

    draw = getattr(study, f"draw_{snakemake.params.figure}")
    beside = {"dmft": load(snakemake.input.dmft)} if snakemake.input.dmft else {}
    style.save(draw(load(snakemake.input.data), **snakemake.params.options, **beside), *snakemake.output)
