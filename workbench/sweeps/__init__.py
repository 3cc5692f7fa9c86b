"""Many jobs: the result store, provenance, tables, resuming and launching."""
