"""One factorisation for each (k, ω), with no pole fits: slow, and a check on the Krylov solvers.

In goes a `Problem`, and out comes a `Solution`. Start with `points`; `scipy_direct` is the shortest
backend.
"""
