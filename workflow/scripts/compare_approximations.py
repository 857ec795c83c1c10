"""Draw the approximations over a study's spectra, and tabulate their distances."""

from tgce.pipeline.jobs.job import job

with job(snakemake):
    from tgce.analysis.comparison.approximations import distances
    from tgce.io.csv_tables import write_csv
    from tgce.io.storage import load
    from tgce.plotting import approximations, style

    exact, *others = (
        data.squeeze("point", drop=True) if "point" in data.dims else data
        for data in map(load, [snakemake.input.spectra, *snakemake.input.others])
    )
    write_csv(distances(exact, others), snakemake.output.csv)
    figure = approximations.draw(exact, others, snakemake.params.k_over_pi)
    style.save(figure, snakemake.output.png, snakemake.output.pdf)
