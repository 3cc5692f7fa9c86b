"""Classic designs, objectives, the design SDP and repair."""
