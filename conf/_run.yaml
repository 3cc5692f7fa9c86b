# What every task that makes rows has.
defaults:
  - _hydra
  - _self_

out: outputs # The folder for results.csv and all other files.
seed: 0 # Seeds Python's and NumPy's generators before each job.
cache: true # With false, finished jobs are done again.
batches: null # How many pieces a parallel launcher is given. Choose the launcher with hydra/launcher=joblib, slurm or submitit_local.
minimize: tau # The column that Optuna's sweeper minimises, or a list of them.
