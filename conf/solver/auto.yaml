# The workbench's interior-point method, with open conic solvers behind it.
name: auto
