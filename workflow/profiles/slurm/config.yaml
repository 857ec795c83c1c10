# Run the workflow on a SLURM cluster; see docs/clusters.md.
#     snakemake --profile workflow/profiles/slurm

default-resources:
  # Fill in these two. While they are empty, the cluster's defaults apply.
  slurm_account: ""
  slurm_partition: ""

  # For rules that know only their inputs. The others ask for what the size of their problem needs.
  mem_mb: (2000 + 20 * input.size_mb) * 2 ** (attempt - 1)
  runtime: (30 + input.size_mb // 5) * 2 ** (attempt - 1)

executor: slurm
jobs: 100
# On a cluster where `sacct` does not work, Snakemake would wait for ever without this line.
# slurm-status-command: squeue
# Tiny rules run where Snakemake does, which is often a login node that others share.
local-cores: 2
# Each retry doubles the memory and the runtime, and a PETSc job goes on from the points that it had finished.
retries: 2
keep-going: true
rerun-incomplete: true
latency-wait: 60
