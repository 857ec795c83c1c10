"""The paper's figures, one to a module.

Each module's `draw` takes datasets and returns a figure. `mass` is a short one to start with.
"""
