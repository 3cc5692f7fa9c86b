# Cocoercive, with forward.beta=1 and forward.mu=0.
name: cocoercive
beta: 1
mu: 0
count: null
