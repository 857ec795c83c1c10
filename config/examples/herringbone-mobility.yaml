# The mobility in a herringbone plane, which has two molecules in its cell.
# The hoppings are rubrene's, from Ostmeyer and others, arXiv:2312.14914. Of the vibrations that Li, Ren and
# Shuai list (Nature Communications 12, 4260) only the lowest is kept, so this is not rubrene's mobility.
# docs/orbitals.md explains orbitals and matrices, and docs/config.md lists every key.

title: The mobility of a herringbone plane

model:
  unit: meV
  lattice: herringbone          # A at the cell's corner, and B at its centre
  cell: [[7.2, 0], [0, 14.4]]
  hopping:                      # from a molecule to one in the cell that follows the two names
    A A 1 0: 96.1
    B B 1 0: 96.1
    A B 0 0: 14.7
    B A 1 0: 14.7
    B A 0 1: 14.7
    B A 1 1: 14.7
  temperature: 300 K
  coupling: holstein            # an oscillator on each molecule
  frequency: 26
  g_over_omega: 0.83

spectra: false
transport:
  accuracy: 0.1                 # the mobility's relative error
