"""What the carrier meets outside a cloud's core.

In go a model and η; out come functions of z, and their fits by poles. Start with `functions`, then `dressing`
for its self-energy, `surroundings` for what a set of clouds needs of it, and `poles` for the fits.
"""
