"""Classic designs, objectives, the SDP, the MILP and the MISDP."""
