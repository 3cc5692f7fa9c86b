# @package hydra
# Hydra keeps no folders and no logs of its own: the store and the table take their place.
output_subdir: null
sweep:
  subdir: ""
hydra_logging:
  root:
    level: WARNING
job_logging:
  handlers:
    file:
      delay: true
  root:
    handlers: [console]
    level: WARNING
