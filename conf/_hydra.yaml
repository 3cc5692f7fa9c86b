# Hydra's own settings. Its folders are out, unless you name others.
defaults:
  - override /hydra/sweeper: batches
  - override /hydra/hydra_logging: workbench
  - override /hydra/job_logging: workbench
  - _self_

hydra:
  run:
    dir: ${out}
  sweep:
    dir: ${out}
