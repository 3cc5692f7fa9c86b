# Find the fastest design for a cluster, or time a given one, and draw its schedule.
#
#   workbench schedule compute=[6,1,6,6,1,1] latency=0.1 method=misdp min_w_degree=1
#   workbench examples
#   workbench schedule compute=examples/compute.csv latency=examples/latency.csv out=fastest
#   workbench schedule compute=examples/compute.csv latency=1 design=fastest/design.json operators=class2
defaults:
  - _rate
  - _run
  - override design: full # A pattern to design on, a classic design, or the path of a design file.
  - _self_

compute: ??? # The compute time of each resolvent: a file, a list, or one number for all.
latency: ??? # The latency between each pair: a file, or one number for all. inf means that there is no link.
forward_compute: null # The compute time of each forward term, added to its host's: a list, or one number for all.
column: null # The heading of the times, where a file has several columns of numbers. A list gives one for compute and one for latency.
method: auto # The search for the fastest design within the pattern: milp (a mixed-integer linear program, over patterns that admit positive weights), misdp (a slower semidefinite one, with weights of either sign) or none. auto is milp for design=full, and none for any other.
min_w_degree: null # The search gives each resolvent this many W edges. By default ⌊n/2⌋, or the most that the pattern allows. Fewer make iterations shorter and more numerous.
horizon: null # With a number r, the search minimises the time of the first r iterations, and not the long-run time of one.
time_limit: 60 # Seconds after which the search gives its best design so far. null is no limit.
shown: 5 # The iterations in the schedule and its chart.
target: 0.01 # The column total_time is the time to shrink the squared distance by this factor.
