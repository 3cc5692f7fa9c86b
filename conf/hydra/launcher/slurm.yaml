# A Slurm job array, one core a task. Add your site's hydra.launcher.partition and hydra.launcher.account.
defaults:
  - submitit_slurm

cpus_per_task: 1
mem_gb: 4
timeout_min: 240
array_parallelism: 64
max_num_timeout: 3 # A task that runs out of time is requeued, and goes on with its next job.
