# What is known of a problem that has no linear rate.
defaults:
  - _forward
  - _self_

radius: 1 # A bound on the distance from the start to a solution.
norms: 1 # For each resolvent, a bound on its operator's value there, or for the gap its term's Lipschitz constant: a list, or one number for all. The largest may be inf, since the bounds are taken at that resolvent's point and do not use it.
forward_norms: 1 # The same for each forward term.
measure: gap # What the step is chosen to bound: the objective's gap, or the residual.
steps: 100 # The columns gap and residual are the bounds after this many iterations.
