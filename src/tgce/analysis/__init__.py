"""What is derived from spectra: peaks, masses, convergence, transforms and comparisons.

Datasets go in, and datasets come out. Start with `peaks`.
"""

from tgce import moved

__getattr__ = moved.forward(__name__)
