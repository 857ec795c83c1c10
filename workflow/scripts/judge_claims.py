"""Test the paper's claims on this run's numbers."""

from tgce.pipeline.job import job

with job(snakemake):
    import tgce
    from tgce.paper import claims_method, claims_polaron
    from tgce.paper.claims import judge
    from tgce.storage import atomic_path

    results = {name: tgce.load(path) for name, path in snakemake.input.items()}
    table = judge(claims_method.CLAIMS + claims_polaron.CLAIMS, results)
    with atomic_path(snakemake.output[0]) as scratch:
        table.to_csv(scratch, index=False)
