# Gradients of convex functions, with forward.mu=0 and forward.smoothness=1.
name: convex
mu: 0
smoothness: 1
count: null
