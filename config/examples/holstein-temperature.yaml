# The Holstein polaron as the lattice warms: its peak broadens, and thermal satellites grow below it.
# docs/config.md lists every key.

title: Holstein polaron against temperature

model:
  coupling: holstein            # or peierls, bond-peierls, edwards
  frequency: 1                  # the phonon's energy; all energies are in the unit of hopping
  lam: 0.5                      # the dimensionless coupling; or give g
  hopping: 1
  temperature: [0.1, 0.25, 0.4] # any number of the model may be a list, or {from: 0.1, to: 0.5, step: 0.1}

# M=3, N=6 for the real bosons, and Mt=3, Nt=3 for the fictitious ones. The paper's cloud is 39-35.
# The report shows how much the result changes with each cutoff.
cloud: 36-33
# cloud: auto                   # grow the cloud until the error in A, integrated over omega, is below...
# accuracy: 0.05                # ...this,
# time_limit: 5 min             # or until a point has taken this long
# dressed: true                 # converges with far smaller extents; for Holstein modes only
# dmft: true                    # adds DMFT curves to the cuts

k_over_pi: {from: 0, to: 1, points: 21}
omega: {from: -5, to: 3, points: 801}
eta: 0.05                       # the broadening; keep the step in omega below about half of it
