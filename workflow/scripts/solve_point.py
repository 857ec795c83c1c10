"""Compute the spectrum of one parameter point."""

from tgce.pipeline.jobs.job import job

with job(snakemake):
    import tgce
    from tgce.pipeline.jobs.stages import load_inputs

    point, folder = snakemake.params.point, snakemake.params.records
    arguments = {**point.arguments(), **load_inputs(snakemake.input), "threads": snakemake.threads}
    if folder.path and point.solver == "krylov":
        arguments["solver_options"] = {"checkpoint": f"{folder.path}/{snakemake.params.code}"}
    tgce.save(tgce.spectrum(**arguments), snakemake.output[0])
