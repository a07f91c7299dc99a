# The benchmark's peers:
#   micromamba create -p ~/.cache/gramstore/peers -f bench/environment.yml
name: gramstore-peers
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python=3.13
  - numpy=2.5
  - scipy=1.18
  - tensorstore=0.1.65
  - dask-core=2026.8
  - scikit-learn=1.9
  - threadpoolctl
