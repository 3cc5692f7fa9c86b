# Iteration (6), for n = 3.
name: ryu
