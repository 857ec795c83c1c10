# The replicas that photoemission sees below the polaron of lightly doped SrTiO₃: one band with a mass of 0.6
# electrons, and the Fröhlich coupling of its highest longitudinal mode. Clouds cannot reach that far in a
# crystal, so every result here is an approximation. docs/approximations.md says how good each one is.

title: Replicas in SrTiO₃

model:
  unit: meV
  lattice: cubic
  cell: 3.9 Å
  hopping: 417.5                # ħ² / (2 m a²)
  onsite: 2505                  # puts the bare band's minimum at 0
  temperature: 20 K
  coupling: froehlich
  frequency: 100
  alpha: 2

k_path: {through: [[-0.3, 0, 0], G, [0.3, 0, 0]], points: 61}
omega: {from: -600, to: 500, step: 5}
eta: 10

method: cumulant                # for adding a carrier
approximations: [migdal, medium]
ground_state: {method: coherent}
removal:                        # what photoemission measures
  method: coherent
  density: 2e-4                 # carriers in a cell, for each spin: 7e18 cm⁻³
