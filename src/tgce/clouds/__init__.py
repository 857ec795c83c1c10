"""Which states are kept, and which state joins which.

In go a model's vertex tables and the cutoffs; out come the `Equations`, which hold none of the model's
numbers. Start with `cutoffs`, then `basis` and `equations`. `size` counts without listing.
"""
