"""Put one model's numbers into the equations."""

from tgce.pipeline.job import job

with job(snakemake):
    from tgce.assembly import assemble
    from tgce.equations import Equations
    from tgce.storage import load, save

    equations = Equations.from_dataset(load(snakemake.input[0]))
    save(assemble(equations, snakemake.params.point.model).to_dataset(), snakemake.output[0])
