# Cocoercive, with operators.beta=0.5 and operators.mu=1.
name: cocoercive
beta: 0.5
mu: 1
unrestricted: 0
