# A user's study: a summary, fits, figures, a convergence check and a report, all from STUDY_SPECTRA.

from tgce.pipeline.planning import figures
from tgce.solvers.cost import Cost

STUDY_FIGURES = figures.of_study(cfg)
# A fit takes some hundredths of a second.
FIT_COST = Cost(
    3e8 + plan.gatherings[STUDY_SPECTRA].memory, 0.05 * len(cfg.study.points) * len(cfg.study.base.k_over_pi)
)
SUMMARY_COST = Cost(FIT_COST.memory, 5.0 * len(cfg.study.points))
STUDY_MEDIUM = []
STUDY_CHECK = []


def beside_the_study(method):
    """The file with an approximation's spectra at the study's points."""
    axes = {name: values for name, values in cfg.study.axes.items() if name not in ("cloud", "dressed")}
    return plan.gather(f"{OUT}/{method}.nc", cfg.study.base.replace(cloud=method), **axes)


if cfg.dmft or cfg.medium:
    STUDY_MEDIUM = beside_the_study(DMFT if cfg.dmft else MEDIUM)

if cfg.approximations:

    include: "approximations.smk"


if cfg.ground_state:
    GROUND_POINT, GROUND_AXES = cfg.study.ground_states(cfg.ground_state)

    rule tabulate_ground_states:
        input:
            plan.gather(f"{OUT}/ground.nc", GROUND_POINT, **GROUND_AXES),
        output:
            report(f"{OUT}/ground.csv", caption="../report/study_ground.rst", category="Tables"),
        log:
            f"{OUT}/logs/tabulate_ground_states.log",
        localrule: True
        params:
            code=code("tabulate_ground_states.py"),
        script:
            "../scripts/tabulate_ground_states.py"


if cfg.check_convergence and cfg.study.corners():
    STUDY_CHECK = convergence_check(
        OUT, [corner.replace(k_over_pi=cfg.cut_momenta, error_bar=False) for corner in cfg.study.corners()]
    )


rule fit_study:
    input:
        STUDY_SPECTRA,
    output:
        nc=f"{OUT}/peaks.nc",
        mass_nc=f"{OUT}/mass.nc",
        peaks=report(f"{OUT}/peaks.csv", caption="../report/study_peaks.rst", category="Tables"),
        mass=report(f"{OUT}/mass.csv", caption="../report/study_mass.rst", category="Tables"),
    log:
        f"{OUT}/logs/fit_study.log",
    resources:
        runtime=lambda wildcards, attempt: resources.runtime_minutes(FIT_COST, attempt),
        mem_mb=lambda wildcards, attempt: resources.memory_mb(FIT_COST, attempt),
    params:
        code=code("fit_study.py"),
    script:
        "../scripts/fit_study.py"


rule summarise_study:
    input:
        STUDY_SPECTRA,
    output:
        nc=f"{OUT}/summary.nc",
        csv=report(f"{OUT}/summary.csv", caption="../report/study_summary.rst", category="Tables"),
    log:
        f"{OUT}/logs/summarise_study.log",
    resources:
        runtime=lambda wildcards, attempt: resources.runtime_minutes(SUMMARY_COST, attempt),
        mem_mb=lambda wildcards, attempt: resources.memory_mb(SUMMARY_COST, attempt),
    params:
        code=code("summarise_study.py"),
    script:
        "../scripts/summarise_study.py"


for figure in STUDY_FIGURES:

    rule:
        name:
            f"draw_study_{figure}"
        input:
            data=f"{OUT}/{STUDY_FIGURES[figure].source}.nc",
            dmft=STUDY_MEDIUM if figure == "cuts" else [],
        output:
            report(f"{OUT}/{figure}.png", caption=f"../report/study_{figure}.rst", category="Figures"),
            f"{OUT}/{figure}.pdf",
        log:
            f"{OUT}/logs/draw_study_{figure}.log",
        localrule: plan.gatherings[STUDY_SPECTRA].is_light
        params:
            code=code("draw_study.py"),
            figure=figure,
            options=STUDY_FIGURES[figure].options,
        script:
            "../scripts/draw_study.py"


rule write_study_report:
    input:
        **{figure: f"{OUT}/{figure}.png" for figure in STUDY_FIGURES},
        answers=rules.summarise_study.output.nc,
        fits=rules.fit_study.output.nc,
        peaks_table=rules.fit_study.output.peaks,
        mass_table=rules.fit_study.output.mass,
        ground_table=f"{OUT}/ground.csv" if cfg.ground_state else [],
        approximations=f"{OUT}/approximations.png" if cfg.approximations else [],
        approximations_table=f"{OUT}/approximations.csv" if cfg.approximations else [],
        convergence=STUDY_CHECK,
        comparisons=[
            f"{path.removesuffix('.nc')}.{suffix}"
            for path in DMRG_COMPARISONS + FILE_COMPARISONS
            for suffix in ("png", "csv")
        ],
    output:
        f"{OUT}/report.html",
    log:
        f"{OUT}/logs/write_study_report.log",
    localrule: True
    params:
        code=code("write_study_report.py"),
        # Only from a function does Snakemake take braces as text.
        title=lambda _: cfg.title or cfg.name,
        omega=cfg.omega.numbers,
        captions={
            figure: (ROOT / "workflow" / "report" / f"study_{figure}.rst").read_text(encoding="utf-8")
            for figure in (*STUDY_FIGURES, "mass", "approximations")
        },
    script:
        "../scripts/write_study_report.py"


TARGETS += [STUDY_SPECTRA, *rules.write_study_report.input, *rules.write_study_report.output]
TARGETS += [f"{OUT}/{figure}.pdf" for figure in STUDY_FIGURES]
