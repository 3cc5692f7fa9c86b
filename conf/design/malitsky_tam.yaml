# Iteration (7).
name: malitsky_tam
