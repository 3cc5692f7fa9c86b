# The graph in design.file as the pattern. W keeps to that in design.w_file, if given.
name: graph
file: null
w_file: null
