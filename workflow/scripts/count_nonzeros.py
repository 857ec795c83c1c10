"""Measure the sparsity of the matrix."""

from tgce.pipeline.jobs.job import job

with job(snakemake):
    from tgce.analysis.table import save_table
    from tgce.paper.matrices import sparsity

    save_table(sparsity(snakemake.params.largest_number), *snakemake.output)
