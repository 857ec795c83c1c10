"""Every frequency from one Lanczos recurrence.

In goes a `Problem`, and out comes a `Solution`. Start with `solver` and `runs`; `kernel` takes the steps, and
`recurrence` turns them into G and decides when to stop.
"""
