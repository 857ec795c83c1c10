# One carrier and two branches of phonons: a Holstein mode, and a stiffer Peierls mode.
# docs/config.md lists every key.

title: Holstein and Peierls modes together

model:
  modes:
    - {coupling: holstein, frequency: 1, lam: 0.4}
    - {coupling: peierls, frequency: 2, lam: [0.1, 0.4]}  # swept as lam_2, after the mode's number
  temperature: 0.25

# One cloud for each mode. The sizes of the modes' clouds multiply, so ask `tgce size` before raising them.
cloud: 24-21+22-11

k_over_pi: {from: 0, to: 1, points: 11}
omega: {from: -5, to: 2, points: 701}
eta: 0.05
