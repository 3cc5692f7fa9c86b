# Least ‖Z − W‖, in the spectral norm.
name: difference
