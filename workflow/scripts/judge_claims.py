"""Test the paper's claims on this run's numbers."""

from tgce.pipeline.jobs.job import job

with job(snakemake):
    import tgce
    from tgce.io.csv_tables import write_csv
    from tgce.paper import claims_method, claims_polaron
    from tgce.paper.claims import judge

    results = {name: tgce.load(path) for name, path in snakemake.input.items()}
    table = judge(claims_method.CLAIMS + claims_polaron.CLAIMS, results)
    write_csv(table, snakemake.output[0])
