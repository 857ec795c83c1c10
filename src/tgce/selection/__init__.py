"""Grow the clouds until some quantity is accurate, or a budget runs out.

In go a way to grow and a quantity to watch; out come the last clouds and their error. Start with `loop`, then
`rule` for the error. `sets` grows selected clouds for a `spectrum` or for the `lowest` states, and `boxes`
grows a box.
"""
