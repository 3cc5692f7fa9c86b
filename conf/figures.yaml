# Reproduce the figures of Bassett and Barkley's paper, each with its table.
#
# Figures 1 to 4 draw designs and their schedules, 5 to 8 compare worst-case rates, 9 and 10 remove edges one
# by one, and 11 compares total times on random clusters.
#
#   workbench figures only=[5,6] out=paper
#   workbench examples
#   workbench figures only=[6] objectives=[examples/spanning_trees.py:spanning_trees]
#   workbench figures only=[5] 'objectives=[fiedler(beta_z=1,10)]' patterns=[ring] diagonal=free
#
# Each figure's own settings stand under its name. Show them with --cfg job.
defaults:
  - _hydra
  - _self_

only: null # The figures to make, by number or name, or all. By default, all but the slow optional ones.
objectives: [] # Each is one more curve in Figures 5 to 8: ours, or your own as FILE.py:NAME. NAME(KEY=A,B) is a curve for each value.
objective: {} # Keywords for all of them that take these, as in +objective.weight=5. After -m, each value is a curve.
patterns: null # Their patterns: blocks (the default), blocks(D), full, ring, path, star, ladder, a graph's file, or FILE.py:NAME for a function of n.
diagonal: null # Their diagonal: equal (the default), free, or a list of both.
c: null # Their least Fiedler value of W, its second smallest eigenvalue. By default a path's.
labels: null # A name for each added curve.
out: . # The folder that gets results/ and paper_figures/.
seed: 0 # Seeds Python's and NumPy's generators before each point.
cache: true # With false, finished points are solved again.
workers: null # The number of processes. By default one a core.
