"""Draw the figure of one module from its input files."""

from tgce.pipeline.jobs.job import job

with job(snakemake):
    from importlib import import_module

    import tgce
    from tgce.plotting import style

    # A name without a dot is one of the first release's, which `tgce.moved` finds.
    name = snakemake.params.module
    module = import_module(name if "." in name else f"tgce.figures.{name}")
    style.save(module.draw(*map(tgce.load, snakemake.input)), *snakemake.output)
