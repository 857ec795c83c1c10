"""Draw the figure of one module from its input files."""

from tgce.pipeline.jobs.job import job

with job(snakemake):
    from importlib import import_module

    import tgce
    from tgce.plotting import style

    module = import_module(snakemake.params.module)
    style.save(module.draw(*map(tgce.load, snakemake.input)), *snakemake.output)
