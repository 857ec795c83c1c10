"""List which state joins which, for one set of couplings and cutoffs."""

from tgce.pipeline.jobs.job import job

with job(snakemake):
    from tgce.clouds.equations import generate
    from tgce.io.storage import save

    point = snakemake.params.point
    save(generate(point.model.as_electron().vertices(), point.cutoffs).to_dataset(), snakemake.output[0])
