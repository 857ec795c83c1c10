"""Draw the figure of one module of tgce.figures from its input files."""

from tgce.pipeline.job import job

with job(snakemake):
    from importlib import import_module

    import tgce
    from tgce.figures import style

    module = import_module(f"tgce.figures.{snakemake.params.module}")
    style.save(module.draw(*map(tgce.load, snakemake.input)), *snakemake.output)
