"""The sparsest and the fastest design, by the MILP and the MISDP of §6."""
