"""One factorisation for each (k, ω), with no pole fits: slow, and a check on the Krylov solvers.

In goes a `Problem`, and out comes a `Solution`. Start with `scipy_direct`, the shortest backend.
"""
