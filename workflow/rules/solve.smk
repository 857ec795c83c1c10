# From equations to one spectrum for each parameter point. Every study shares these files.

from functools import cache

FIXED_CLOUD = r"\d[^_/]*"


@cache
def solver_code(solver):
    """The hash of the numerical code behind a fixed cloud's shard on this solver, and of no other solver."""
    return code("solve_point.py", f"tgce.solvers.{SOLVERS[solver]}")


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
        code=lambda wildcards: solver_code(wildcards.solver),
        point=lambda wildcards: plan.point(wildcards),
    script:
        "../scripts/solve_point.py"
