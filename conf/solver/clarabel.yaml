# Clarabel, through cvxpy.
name: clarabel
