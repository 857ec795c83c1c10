# What photoemission sees of a lightly doped, two-dimensional oxide band: a small Fermi sea, and replicas of
# it a phonon's energy below. The numbers are round ones, and those of no material.
# docs/removal.md explains the removal spectrum, and docs/config.md lists every key.

title: Photoemission from a lightly doped band

model:
  unit: meV                     # of every bare energy in this file, and of the results
  lattice: square
  hopping: 150
  cell: 3.9 Å
  onsite: 600                   # puts the bare band's bottom at 0
  coupling: holstein
  frequency: 100
  g: 150
  temperature: [20 K, 300 K]    # one for the cold route, and one for the warm

k_path:
  through: A-G-B
  corners_over_pi: {A: [0.4, 0.4], B: [0.5, 0]}
  points: 61
eta: 20
spectra: false                  # leave out the spectra for adding a carrier

removal:
  density: 0.02                 # carriers in a cell, for each spin
  omega: {from: -400, to: 100, step: 2.5}
  accuracy: 0.1                 # the error in A, integrated over omega and relative to the weight
