# The Holstein polaron as the lattice warms: its peak broadens, and thermal satellites grow below it.
# docs/config.md lists every key.

title: Holstein polaron against temperature

model:
  coupling: holstein            # or peierls, bond-peierls, edwards
  frequency: 1                  # the phonon's energy; all energies are in the unit of hopping
  lam: 0.5                      # the dimensionless coupling; or give g
  hopping: 1
  temperature: [0.1, 0.25, 0.4] # any number of the model may be a list, or {from: 0.1, to: 0.5, step: 0.1}
  # lattice: square             # or triangular, cubic; then give k_path: G-X-M-G in place of k_over_pi

cloud: selected                 # the clouds grow until the error in A, integrated over omega, is below...
# accuracy: 0.02                # ...this,
# time_limit: 10 min            # or until a point has taken this long
# dmft: true                    # adds DMFT curves to the cuts
# ground_state: true            # adds E, Z, the mass and the number of phonons at T = 0

# Without these three, the study takes a path through the zone and a window that holds the weight.
k_over_pi: {from: 0, to: 1, points: 21}
omega: {from: -5, to: 3, points: 801}
eta: 0.05                       # the broadening; keep the step in omega below about half of it
