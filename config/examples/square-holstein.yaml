# The Holstein polaron on the square lattice at finite temperature, as a map along Γ-X-M-Γ.
# docs/lattices.md explains lattices and momenta, and docs/config.md lists every key.

title: Holstein polaron on the square lattice

model:
  lattice: square               # or chain, triangular, cubic; or give hopping as a table
  coupling: holstein
  frequency: 1                  # all energies are in the unit of hopping, which is 1 by default
  lam: 0.5
  temperature: 0.4

k_path: {through: G-X-M-G, points: 61}
# k_grid: 12                    # in place of the path: constant-energy cuts and the density of states
omega: {from: -7, to: 7, step: 0.05}
eta: 0.1
accuracy: 0.05                  # the error in A, integrated over omega; the default 0.02 takes far longer
tol: 0.001                      # the solver's own error in G, which is far smaller
