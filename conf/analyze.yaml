# Compute the worst-case contraction factor τ of a design.
#
#   workbench analyze n=12 design=blocks blocks=2 objective=resistance operators=class2 gamma=optimal
#   workbench analyze -m n=6,12,24 blocks=2,3 operators=class1,class2 ordering=last,first out=sweep
#   workbench analyze n=4 design=malitsky_tam operators=class2 gamma=0.5 steps=3 asymptotic=true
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
steps: null # With a number k, PEPit gives steps_ratio, the most that k iterations multiply the squared distance to a fixed point by, and steps_tau, its k-th root. Where steps_exact is false, they are only upper bounds. k(n + m) + n − 1 may be 70 at most, for m forward terms.
steps_solver: clarabel # The solver for steps: clarabel or mosek.
asymptotic: null # With true, the long-run rate lies between the columns asymptotic_lower, which linear operators attain, and asymptotic_tau, the τ of the best norm. asymptotic_iterations counts the steps to the target in that norm.
