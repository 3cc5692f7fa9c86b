# Hydra's default, on standard error.
defaults:
  - default

handlers:
  console:
    stream: ext://sys.stderr
loggers:
  fontTools:
    level: WARNING
  matplotlib:
    level: WARNING
