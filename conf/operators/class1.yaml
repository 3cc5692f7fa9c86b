# The paper's Class 1: monotone, with operators.mu=1 and operators.lipschitz=2.
name: class1
mu: 1
lipschitz: 2
unrestricted: 0
