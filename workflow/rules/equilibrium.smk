# Removal spectra and transport: for each point one job selects, several share its momenta, and one adds up.

from tgce.config.traces import PREPARED, STAGES, TRACE, TRACE_CHECKPOINT, TRACE_PART

TRACES = {trace.result: trace for sweep in cfg.traces.values() for trace in sweep.traces}
TRACE_CODE = {kind: code("run_trace.py", STAGES[kind]) for kind in cfg.traces}

if workflow.is_main_process:
    with plain_errors():
        for trace in TRACES.values():
            trace.check()


def trace_of(wildcards):
    if (path := TRACE.format_map(wildcards)) not in TRACES:
        raise InputError(f"No parameter point of this config has the file {path}; add the point to it.")
    return TRACES[path]


def trace_parts(wildcards):
    jobs = getattr(cfg, wildcards.kind).jobs
    return [TRACE_PART.format(**wildcards, part=part, parts=jobs) for part in range(jobs)]


def trace_cost(wildcards):
    settings = trace_of(wildcards).settings
    return resources.budget(settings.get("memory_limit"), settings.get("time_limit"))


wildcard_constraints:
    kind="|".join(STAGES),
    parts=r"\d+",


rule prepare_trace:
    output:
        PREPARED,
    log:
        log_of(PREPARED),
    threads: lambda wildcards: spare_cores()
    resources:
        runtime=lambda wildcards, attempt: resources.runtime_minutes(trace_cost(wildcards), attempt),
        mem_mb=lambda wildcards, attempt: resources.memory_mb(trace_cost(wildcards), attempt),
    params:
        code=lambda wildcards: TRACE_CODE[wildcards.kind],
        trace=trace_of,
        # Not an output, which Snakemake would delete when the job is killed. Changed code starts a new one.
        checkpoint=lambda wildcards: f"{TRACE_CHECKPOINT.format(**wildcards)}/{TRACE_CODE[wildcards.kind]}",
    script:
        "../scripts/run_trace.py"


use rule prepare_trace as solve_trace_part with:
    input:
        prepared=PREPARED,
    output:
        TRACE_PART,
    log:
        log_of(TRACE_PART),
    threads: 1


use rule prepare_trace as finish_trace with:
    input:
        prepared=PREPARED,
        parts=trace_parts,
    output:
        TRACE,
    log:
        log_of(TRACE),
    threads: 1


for kind, sweep in cfg.traces.items():

    rule:
        name:
            f"gather_{kind}"
        input:
            [trace.result for trace in sweep.traces],
        output:
            f"{OUT}/{kind}.nc",
        log:
            f"{OUT}/logs/gather_{kind}.log",
        params:
            code=code("gather_shards.py"),
            axes=sweep.axes,
            shards=[trace.result for trace in sweep.traces],
        script:
            "../scripts/gather_shards.py"
