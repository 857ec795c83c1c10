"""Put one model's numbers into the equations."""

from tgce.pipeline.jobs.job import job

with job(snakemake):
    from tgce.clouds.equations import Equations
    from tgce.io.storage import load, save
    from tgce.solvers.assembly import assemble

    equations = Equations.from_dataset(load(snakemake.input[0]))
    save(assemble(equations, snakemake.params.point.model).to_dataset(), snakemake.output[0])
