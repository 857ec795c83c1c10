# The paper's rules on a small cloud and coarse grids: all nine figures and the report in a minute or two.
# It checks an installation. Its numbers and verdicts say nothing about the paper.
name: quick
paper:
  cloud: 24-12
  k_over_pi: {from: 0, to: 1, points: 11}
  omega: {from: -5, to: 4, points: 451}
  lam: [0.5, 1]
  cut_temperature: [0.1, 0.4]
  convergence_temperature: 0.4
  convergence_joint: false
  crossing_k_over_pi: [0.3, 0.32, 0.34]
  scan_temperature: [0.1, 0.4]
  width_lam: [0.5, 1]
  scaling: {largest_number: 4}
  timing: {clouds: [12-11, 22-21, 24-22]}
  lineshapes:
    temperature_over_frequency: [0.1, 0.4]
    k_over_pi: [0, 0.08, 0.16]
    omega: {from: -3.2, to: -2.2, points: 401}
dmrg: {accuracy: 0.2}
breakdown:
  crossing_clouds: 33-31
  split_clouds: 33-31
  split_number_clouds: 25-12
  curves: [{lam: 0.5, cloud: 24-22}]
  k_over_pi: [0, 0.24, 0.5]
  temperature: [0.1, 0.4]
