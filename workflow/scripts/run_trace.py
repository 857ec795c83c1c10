"""Run one stage of a removal spectrum or of transport: the next that its inputs allow."""

from tgce.pipeline.jobs.job import job

with job(snakemake):
    from tgce.io.storage import load, save

    trace, files, wildcards = snakemake.params.trace, dict(snakemake.input.items()), snakemake.wildcards
    shared = {"threads": snakemake.threads, "checkpoint": snakemake.params.checkpoint}
    if not files:
        data = trace.stages.prepare(**trace.arguments(), **shared)
    elif "parts" in files:
        data = trace.stages.finish(load(files["prepared"]), [*map(load, files["parts"])])
    else:
        share, limit = (int(wildcards.part), int(wildcards.parts)), trace.settings.get("memory_limit")
        data = trace.stages.solve_part(load(files["prepared"]), *share, memory_limit=limit, **shared)
    save(data, snakemake.output[0])
