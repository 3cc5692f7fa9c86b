# Equal weights on a graph, as in graph_douglas_rachford, with n − 1 forward terms.
name: graph_forward_backward
file: null
w_file: null
