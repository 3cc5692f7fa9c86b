# W = Z, with equal weights on every edge.
name: fully_connected
