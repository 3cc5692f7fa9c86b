# Bound a design's residual and objective gap after k steps, without a linear rate.
#
# The residual says how far the resolvents are from agreeing, and the gap how far the objective is from its least.
#
#   workbench sublinear design=malitsky_tam radius=5 norms=[1,1,2,inf]
#   workbench sublinear -m n=4,8,16 design=parallel_douglas_rachford,malitsky_tam out=sweep
defaults:
  - _design
  - _sizes
  - _run
  - _self_

gamma: auto # The step: a number, or auto for the largest that bounds the gap, or 0.9 of the largest for measure=residual.
alpha: 1 # The scaling of every operator.
minimize: constant # The column that Optuna's sweeper minimises, or a list of them.
