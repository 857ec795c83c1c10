"""One DMRG run, resumed from its checkpoint if it was interrupted."""

from tgce.pipeline.jobs.job import job

with job(snakemake):
    import logging
    import shutil
    from pathlib import Path

    import tgce
    from tgce import dmrg

    logging.basicConfig(format="%(message)s")
    logging.getLogger("tgce.dmrg").setLevel(logging.INFO)
    checkpoint, every = Path(snakemake.params.checkpoint), snakemake.params.config.checkpoint_every
    data = dmrg.correlator(*snakemake.params.run, checkpoint=checkpoint, checkpoint_every=every)
    tgce.save(data, snakemake.output[0])
    shutil.rmtree(checkpoint.parent)  # with any half-written checkpoint that a kill left
