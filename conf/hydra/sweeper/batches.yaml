# Every combination, as Hydra's basic sweeper has it, but in batches and without the jobs that are finished.
_target_: hydra_plugins.workbench.BatchSweeper
max_batch_size: null # The most batches that the launcher is given.
params: {} # A stored sweep, as in gamma: 0.25,0.5.
