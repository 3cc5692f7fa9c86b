# MOSEK, through cvxpy. It needs the extra [mosek] and a licence.
name: mosek
