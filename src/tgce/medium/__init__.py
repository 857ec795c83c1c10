"""What the carrier meets outside a cloud's core.

In go a model and η; out come functions of z, and their fits by poles. Start with `leads`, then `dmft` for the
dressing and `poles` for the fits.
"""
