# SCS, through cvxpy.
name: scs
