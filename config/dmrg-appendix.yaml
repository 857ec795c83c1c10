# The DMRG calculation of the paper's appendix, for a cluster: λ = 1 and T = 1 on an open chain of 21 sites, in its
# lowest and highest sine modes. With no cap on the bond dimension it is far dearer than the shipped references.
#
#   snakemake compare --configfile config/dmrg-appendix.yaml --workflow-profile workflow/profiles/slurm
#
# A job that runs out of time resumes from its checkpoint when the command is given again.
name: dmrg-appendix
dmrg:
  mem_mb: 64000
  runtime: 48 h
  checkpoint_every: 30 min
  cases:
    - &appendix
      lam: 1
      temperature: 1
      length: 21
      sine_mode: 1  # k/π = 1/22, the paper's "k = 0"
      levels: 21
      fictitious_levels: 21
      order: 2
      dt: 0.05
      sample: 0.2
      t_max: 15.6
      doubling: true
      cutoff: 1e-7  # read as the weight that one cut drops
      max_bond: none
      max_basis: none
      pilot_bond: 128
    - <<: *appendix
      sine_mode: 21  # k/π = 21/22, the paper's "k = π"
