# Photoemission from a full band that Wannier90 gives, with one optical mode. The layer is invented.
# docs/materials.md explains units and holes, and docs/config.md lists every key.

title: Photoemission from a Wannier band with an optical mode

model:
  unit: eV
  wannier: layer_hr.dat         # the cell comes from layer.win beside it
  carrier: hole                 # the spectrum then lies on the band's own axis of energy
  coupling: holstein
  frequency: 650 cm^-1
  reorganisation: 150 meV
  temperature: 100 K

k_path: {through: G-X-M-G, points: 61}
omega: {from: 0, to: 3, step: 10 meV}
eta: 20 meV
accuracy: 0.05                  # the error in A, integrated over omega

resolution: {energy: 30 meV, momentum: 0.02}  # full widths, the second in 1/Å; they blur the figures
cuts_omega: [2.5, 2.2]          # cuts at fixed energy
