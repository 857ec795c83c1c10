# From equations to one spectrum for each parameter point. Every study shares these files.

from functools import cache

FIXED_CLOUD = r"\d[^_/]*"


@cache
def solver_code(solver, dressed=True, auto=False):
    """The hash of the numerical code behind a shard, without the solvers and methods that it does not use."""
    unused = ["tgce.dmft"] * (not dressed) + ["tgce.auto"] * (not auto)
    return code("solve_point.py", f"tgce.solvers.{SOLVERS[solver]}", without=unused)


def shard_code(wildcards):
    point = plan.point(wildcards)
    return solver_code(point.solver, point.dressed, auto=not point.has_cloud)


def log_of(pattern):
    return pattern.replace("results/cache/", "results/cache/logs/").removesuffix(".nc") + ".log"


wildcard_constraints:
    couplings="[^/]+",
    model="[^/]+",
    solver="[^/]+",
    cloud="[^_/]+",
    run="[^/]+",


rule generate_equations:
    output:
        EQUATIONS,
    log:
        log_of(EQUATIONS),
    params:
        code=code("generate_equations.py"),
        point=lambda wildcards: plan.point(wildcards, EQUATIONS),
    script:
        "../scripts/generate_equations.py"


rule assemble_operator:
    input:
        lambda wildcards: plan.point(wildcards, OPERATOR).equations,
    output:
        OPERATOR,
    log:
        log_of(OPERATOR),
    params:
        code=code("assemble_operator.py"),
        point=lambda wildcards: plan.point(wildcards, OPERATOR),
    script:
        "../scripts/assemble_operator.py"


rule solve_dmft:
    output:
        SELF_ENERGY,
    log:
        log_of(SELF_ENERGY),
    params:
        code=code("solve_dmft.py"),
        point=lambda wildcards: plan.point(wildcards, SELF_ENERGY),
    script:
        "../scripts/solve_dmft.py"


rule solve_point:
    input:
        unpack(plan.solve_inputs),
    output:
        SHARD,
    log:
        log_of(SHARD),
    wildcard_constraints:
        solver="|".join(name for name in SOLVERS if not name.startswith("petsc")),
        cloud=FIXED_CLOUD,
    params:
        code=shard_code,
        point=lambda wildcards: plan.point(wildcards),
    script:
        "../scripts/solve_point.py"


# The search builds the operators of the clouds that it tries, and keeps none.
use rule solve_point as choose_cloud with:
    wildcard_constraints:
        cloud=f"{AUTO}[^_/]*",


rule evaluate_dmft:
    input:
        unpack(plan.solve_inputs),
    output:
        SHARD,
    log:
        log_of(SHARD),
    wildcard_constraints:
        solver=DMFT,
        cloud=DMFT,
    localrule: True
    params:
        code=code("evaluate_dmft.py", without=["tgce.auto", "tgce.solvers"]),
        point=lambda wildcards: plan.point(wildcards),
    script:
        "../scripts/evaluate_dmft.py"
