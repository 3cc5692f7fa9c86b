# Solve for a design on a pattern, or read or repair one, and export it.
#
# A design is two matrices. Z weighs the messages within an iteration, and W those between iterations.
#
#   workbench design n=10 blocks=5 objective=fiedler export=[json,tex]
#   workbench examples
#   workbench design design=graph design.file=examples/edges.csv diagonal=free
#   workbench design design=file design.file=examples/rounded_W.txt design.z_file=examples/rounded_Z.txt repair=true
#   workbench design design=full objective=examples/spanning_trees.py:spanning_trees rate_at_most=0.9
defaults:
  - _design
  - operators: class1 # For rate_at_most: a class, the path of a table of constants, or FILE.py:NAME.
  - ordering: last # For rate_at_most: where the unrestricted operators stand.
  - _run
  - _self_

rate_at_most: null # The objective is minimised among the designs whose worst-case contraction factor τ is at most this. The same as constraints='rate_at_most(τ)'.
gamma: 1 # For rate_at_most: the step.
alpha: 1 # For rate_at_most: the scaling of every operator.
export: [json] # The formats to write, from json, tex, mat and npz.
digits: null # Rounds the tex file to this many decimals.
