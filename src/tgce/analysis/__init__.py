"""What is derived from spectra: peaks, mass, convergence, transforms and comparisons."""
