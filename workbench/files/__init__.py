"""Users' matrices, graphs and timings, in and out."""
