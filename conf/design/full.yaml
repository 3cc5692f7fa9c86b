# The pattern with every edge.
name: full
