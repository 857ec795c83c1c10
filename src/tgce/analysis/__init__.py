"""What is derived from spectra: peaks, masses, convergence, transforms and comparisons.

Datasets go in, and datasets come out. `fitting` finds the polaron, `zone` goes between and over the momenta,
and `comparison` sets one result beside another. The modules here serve all three.
"""
