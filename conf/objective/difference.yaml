# Least ‖Z − W‖.
name: difference
