"""All that knows the paper: its parameter points, timings, claims and figures.

The config's `paper` section goes in; out come points to solve, and from their results verdicts and figures.
Start with `sweeps`, then `claims`.
"""
