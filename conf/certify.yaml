# Prove a rate in exact arithmetic, as certificate.json and certificate.tex.
#
# The rate τ is the most that one iteration can leave of the squared distance to a fixed point.
#
#   workbench certify n=12 design=blocks blocks=2 objective=resistance operators=class2 out=proof
#   workbench verify file=proof/certificate.json
defaults:
  - _rate
  - _run
  - _self_

slack: null # The most by which the proved bound may exceed τ. By default 1e-6, or 1% of 1 − τ if that is less.
target: 0.01 # The column iterations counts the steps that shrink the squared distance by this factor.
