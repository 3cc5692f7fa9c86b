# Reproduce the paper's figures, each with its table.
#
#   workbench figures only=[5,6] out=DIR
#   workbench figures only=[6] objectives=[mine.py:smooth] fig06.sizes=[4,8,12]
#
# Each figure's own settings stand under its name. Show them with --cfg job.
defaults:
  - _hydra
  - _self_

only: null # The figures to make, by number or name, or all. By default, all but the slow optional ones.
objectives: [] # Your own objectives, as FILE.py:NAME. Each is one more 2-Block curve in Figures 5 and 6.
objective: {} # Their keywords, as in +objective.weight=5.
out: . # The folder that gets results/ and paper_figures/.
seed: 0 # Seeds Python's and NumPy's generators before each point.
cache: true # With false, finished points are solved again.
workers: null # The number of processes. By default one a core.
