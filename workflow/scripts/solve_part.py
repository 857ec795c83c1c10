"""Solve a rectangle of one parameter point's grid on MPI ranks."""

from tgce.pipeline.jobs.job import job

with job(snakemake):
    from tgce.pipeline.cluster.launch import solve_part
    from tgce.pipeline.cluster.parts import Part

    params = snakemake.params
    solve_part(
        params.point,
        Part.named(snakemake.wildcards.part),
        params.site.cluster,
        cores=snakemake.threads if params.site.local else None,
        inputs=dict(snakemake.input.items()),
        checkpoint=params.checkpoint,
        output=snakemake.output[0],
    )
