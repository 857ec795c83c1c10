"""Join the parts of one parameter point's grid into its shard."""

from tgce.pipeline.jobs.job import job

with job(snakemake):
    import tgce
    from tgce.pipeline.cluster.parts import Part, join, note_cut

    parts = [Part.named(path.rpartition("/")[2]) for path in snakemake.input]
    note_cut(snakemake.params.point, snakemake.params.code, parts)
    tgce.save(join(parts, [tgce.load(path) for path in snakemake.input]), snakemake.output[0])
