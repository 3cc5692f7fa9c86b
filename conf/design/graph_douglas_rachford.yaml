# Equal weights on the graph in design.file, by default the complete one. W keeps to design.w_file, if given.
name: graph_douglas_rachford
file: null
w_file: null
