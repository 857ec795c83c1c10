# The Peierls polaron at T = 0. Phonons give the carrier a second-neighbour hop of the opposite sign, and
# as the coupling grows the minimum of its band leaves k = 0: see E(k) in the report.
# docs/config.md lists every key.

title: The band minimum of the Peierls polaron leaves k = 0

model:
  coupling: peierls
  frequency: 3                  # all energies are in the unit of hopping, which is 1 by default
  lam: [0.5, 1, 1.5]            # the temperature is 0 by default

cloud: 58                       # M=5, N=8; at T = 0 there are no fictitious bosons

k_over_pi: {from: 0, to: 1, points: 21}
omega: {from: -5, to: 2, points: 701}
eta: 0.05
