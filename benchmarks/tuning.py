"""What tuning gains, and how long it takes. Run as ``python -m benchmarks.tuning [rates] [clock] [runs]``."""
