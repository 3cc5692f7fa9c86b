# Hydra's default, on standard error. The log file is made only if your code logs something.
defaults:
  - default

handlers:
  console:
    stream: ext://sys.stderr
  file:
    delay: true
loggers:
  fontTools:
    level: WARNING
  matplotlib:
    level: WARNING
