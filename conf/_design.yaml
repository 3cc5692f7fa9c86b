# The semidefinite program that finds a design's weights, which is solved when the key design is a pattern.
defaults:
  - _pattern
  - objective: resistance # What to minimise on a pattern. Your own is FILE.py:NAME.
  - solver: auto # For the design and for its rate.
  - _self_

c: null # The least that W's Fiedler value, its second smallest eigenvalue, may be. By default a path's, 2(1 − cos(π/n)).
eps: 0 # How far Z's diagonal may be from 2.
constraints: null # Your own constraints, as FILE.py:NAME.
tie_break: null # A second objective, which chooses among the optima.
stieltjes: false # With true, no edge weight is negative.
