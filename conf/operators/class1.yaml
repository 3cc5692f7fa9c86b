# Strongly monotone and Lipschitz, with operators.mu=1 and operators.lipschitz=2 (the paper's Class 1).
name: class1
mu: 1
lipschitz: 2
unrestricted: 0
