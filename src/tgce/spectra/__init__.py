"""The public calls that compute.

In go a model and grids; out comes a labelled dataset. Start with `call`, which checks the arguments and hands
them to the module of their kind of cloud. `posing` is what those share, and `sweeps` joins many results.
"""
