"""Find the DMFT self-energy of one model at one η."""

from tgce.pipeline.job import job

with job(snakemake):
    from tgce import dmft
    from tgce.storage import save

    point = snakemake.params.point
    save(dmft.solve(point.model, point.eta).to_dataset(), snakemake.output[0])
