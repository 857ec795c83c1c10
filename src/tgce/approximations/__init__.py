"""Named approximations, one to a file, for any g(k, q) and Ω(q).

In go an added particle's model and grids; out come plain arrays, which the public calls label and mark as
approximate. Start with `scattering`, on which `migdal` and `cumulant` build. `reduction` uses them to judge
how few Einstein modes, and how short a vertex, the clouds can be given.
"""

# The values of `method`.
CLOUDS = "clouds"
OF_SPECTRA = ("migdal", "medium", "cumulant")
OF_GROUND_STATES = ("coherent",)
