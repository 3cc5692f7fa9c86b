# Monotone, with forward.mu=1 and forward.lipschitz=2.
name: monotone
mu: 1
lipschitz: 2
count: null
