"""Users' matrices, graphs and timings; exports; result tables."""
