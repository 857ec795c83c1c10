"""The spectrum for removing a carrier, which photoemission measures.

Start with `call`. `routes` chooses between `warm`, which weights the added carrier's spectrum, and `cold`,
which fills the polaron's band (`sea`) and reads the replicas off its wave function. Both give `lines`.
"""
