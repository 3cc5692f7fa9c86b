# Gradients of convex functions, with operators.mu=1 and operators.smoothness=2.
name: convex
mu: 1
smoothness: 2
unrestricted: 0
