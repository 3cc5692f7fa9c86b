# The edges that a design may use, or a fixed design.
defaults:
  - design: blocks # A pattern of allowed edges to design on, a classic design, or the path of a design file.
  - _files
  - _self_

n: null # The number of resolvents, one for each operator that is not a forward term. By default that of the files and lists given, or else 6.
blocks: 2 # The number of blocks, as equal as possible, or their sizes, as in [3,3,1].
diagonal: null # With free, the entries of Z's diagonal may differ. By default they are equal.
centre: null # The centre of parallel_douglas_rachford, counted from 0. By default the last resolvent.
weights: null # Those of generalized_forward_backward, one for each resolvent after the first. By default equal.
repair: false # With true, a design file that is rounded or invalid gives the nearest valid design on its pattern.
