"""The two solvers that spread a matrix over MPI ranks.

In goes a `Problem`, and out comes a `Solution` on every rank. Start with `petsc_direct` or `petsc_krylov`;
`mpi_grid` deals their work out to the ranks.
"""
