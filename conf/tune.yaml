# Tune a design's weights, step and scaling against its worst-case rate, or a cluster's clock.
#
# The rate τ is the most that one iteration can leave of the squared distance to a fixed point.
#
#   workbench tune n=10 design=blocks operators=class2
#   workbench examples
#   workbench tune design=graph design.file=examples/edges.csv operators=class2 diagonal=free
#   workbench tune compute=examples/compute.csv latency=examples/latency.csv operators=examples/operators.csv
defaults:
  - _pattern
  - _operators
  - _run
  - override design: full # The pattern to tune within. A classic design or a design file stands for its edges.
  - _self_

compute: null # With latency, minimises the total time. The compute time of each resolvent: a file, a list, or one number for all.
latency: null # The latency between each pair: a file, or one number for all. inf means that there is no link.
forward_compute: null # The compute time of each forward term, added to its host's: a list, or one number for all.
column: null # The heading of the times, where a file has several columns of numbers. A list gives one for compute and one for latency.
hosts: null # The resolvent that each forward term reads: its name, or its position from 0. By default term j reads min(j, n − 2), or as in the design.
alpha: null # A number holds the scaling of the operators fixed. null and optimal tune it.
form: z # The iteration whose distance to a fixed point τ measures: z, which keeps n − 1 vectors, or v, which keeps n that sum to zero.
max_condition: null # A bound on λₙ(W)/λ₂(W), the ratio of W's largest eigenvalue to its least positive one.
reorder: false # With true, also searches which resolvent gets which operator.
front: false # With true and a cluster, also writes the designs that no other found beats in both iteration time and τ.
target: 0.01 # The factor by which the squared distance is to shrink.
time_limit: null # Seconds after which each search gives its best design so far.
shown: 5 # The iterations in the schedule and its chart.
