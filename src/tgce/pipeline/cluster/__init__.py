"""Jobs on a cluster: their memory and time, and their MPI ranks.

A parameter point and the `cluster` settings go in; out come resources, parts of a grid and running ranks.
Start with `resources`, then `parts` and `launch`.
"""
