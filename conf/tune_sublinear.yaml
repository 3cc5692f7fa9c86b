# Find the design, scaling and step with the least bound of the task sublinear.
#
#   workbench tune_sublinear norms=[1,inf] forward=convex forward.smoothness=4 forward_norms=2
#   workbench examples
#   workbench tune_sublinear design=graph design.file=examples/edges.csv radius=5
defaults:
  - _pattern
  - _sizes
  - _run
  - override design: full # The pattern to tune within. A classic design or a design file stands for its edges.
  - _self_

diagonal: free # With equal, the entries of Z's diagonal are all the same.
hosts: null # The resolvent that each forward term reads: its name, or its position from 0. By default term j reads min(j, n − 2), or as in the design.
minimize: constant # The column that Optuna's sweeper minimises, or a list of them.
