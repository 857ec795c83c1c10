"""The polaron in a spectrum: its peak at each momentum, the band that those make, and its mass.

A spectrum goes in, and a table over k comes out. Start with `peaks`.
"""
