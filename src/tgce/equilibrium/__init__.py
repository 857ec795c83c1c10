"""One carrier in equilibrium with the phonons: the spectrum for removing it, and its current.

A model goes in and a dataset comes out. A thermal trace over one carrier is a sum over the zone (`zone`) of
matrix elements of exp(−sH̄), each of which is an integral of the resolvent (`contour`). Start with `contour`.
"""
