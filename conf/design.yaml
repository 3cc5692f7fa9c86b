# Solve for a design on a pattern, or read or repair one, and export it.
#
#   workbench design n=10 blocks=5 objective=fiedler export=[json,tex]
#   workbench design design=graph design.file=network.graphml
#   workbench design design=file design.file=W.csv design.z_file=Z.csv repair=true
defaults:
  - _design
  - _run
  - _self_

export: [json] # The formats to write, from json, tex, mat and npz.
digits: null # Rounds the tex file to this many decimals.
