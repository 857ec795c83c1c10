# For `snakemake --software-deployment-method conda`. Untested: see docs/clusters.md.
# tgce.post-deploy.sh links in tgce itself.
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python >=3.11
  - h5netcdf >=1.4
  - h5py >=3.11
  - lmfit >=1.3
  - matplotlib-base >=3.9
  - numba >=0.61
  - numpy >=2.0
  - pandas >=2.2
  - physics-tenpy >=1.0
  - psutil >=5.9
  - pydantic >=2.8
  - pyyaml >=6
  - scipy >=1.15
  - threadpoolctl >=3.5
  - tqdm >=4.66
  - xarray >=2025.9.1
