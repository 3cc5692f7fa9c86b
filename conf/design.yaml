# Solve for a design on a pattern, or read or repair one, and export it.
#
#   workbench design n=10 blocks=5 objective=fiedler export=[json,tex]
#   workbench design design=graph design.file=network.graphml
#   workbench design design=file design.file=W.csv design.z_file=Z.csv repair=true
#   workbench design design=full objective=mine.py:sparse rate_at_most=0.9 operators=class2
defaults:
  - _design
  - operators: class1 # For rate_at_most: a class, the path of a table of constants, or FILE.py:NAME.
  - ordering: last # For rate_at_most: where the unrestricted operators stand.
  - _run
  - _self_

rate_at_most: null # The objective is minimised among the designs with at most this τ. The same as constraints='rate_at_most(τ)'.
gamma: 1 # For rate_at_most: the step.
alpha: 1 # For rate_at_most: the scaling of every operator.
export: [json] # The formats to write, from json, tex, mat and npz.
digits: null # Rounds the tex file to this many decimals.
