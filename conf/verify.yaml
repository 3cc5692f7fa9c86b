# Check a certificate in exact arithmetic, and print what it proves.
#
# The exit status is 0 only if every file is proved. Nothing is remembered from earlier runs.
#
#   workbench certify n=6 out=proof
#   workbench verify file=proof/certificate.json
defaults:
  - _hydra
  - _self_

file: ??? # The certificate, or a list of them such as [a.json,b.json].
latex: false # With true, the proof in NAME.json is also written as NAME.tex.
out: outputs # The folder for NAME.tex.
