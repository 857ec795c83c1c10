"""A spectrum beyond its own momenta: cuts, sums over the zone, and an instrument's resolution.

Start with `interpolation`.
"""
