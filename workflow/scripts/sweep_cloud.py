"""Compare the spectra of neighbouring clouds."""

from tgce.pipeline.jobs.job import job

with job(snakemake):
    import tgce
    from tgce.analysis.comparison.convergence import compare, stack
    from tgce.analysis.table import save_table

    tables = [
        compare({name: tgce.load(path) for name, path in row.items()}) for row in snakemake.params.shards
    ]
    save_table(stack(tables), *snakemake.output)
