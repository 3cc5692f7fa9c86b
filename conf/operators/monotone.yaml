# Monotone, with operators.mu=0 and operators.lipschitz=inf.
name: monotone
mu: 0
lipschitz: .inf
unrestricted: 0
