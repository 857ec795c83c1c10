"""Find the DMFT self-energy of one model at one η."""

from tgce.pipeline.jobs.job import job

with job(snakemake):
    from tgce.io.storage import save
    from tgce.medium import dressing

    point = snakemake.params.point
    save(dressing.solve(point.model, point.eta).to_dataset(), snakemake.output[0])
