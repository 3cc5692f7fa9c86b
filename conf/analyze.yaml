# Compute the worst-case contraction factor τ of a design.
#
#   workbench analyze n=12 design=blocks blocks=2 objective=resistance operators=class2 gamma=optimal
#   workbench analyze -m n=6,12,24 blocks=2,3 operators=class1,class2 ordering=last,first out=sweep
defaults:
  - _rate
  - _run
  - _self_

compute: null # With latency, adds the columns iteration_time and total_time. The compute time of each resolvent: a file, a list, or one number for all.
latency: null # The latency between each pair: a file, or one number for all.
forward_compute: null # The compute time of each forward term, added to its host's: a list, or one number for all.
column: null # The heading of the times, where a file has several columns of numbers. A list gives one for compute and one for latency.
target: 0.01 # The column iterations counts the steps that shrink the squared distance by this factor.
cross_check: false # With true, PEPit answers the same question, in the columns pepit and agrees.
