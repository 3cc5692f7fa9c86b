# Least second-largest eigenvalue modulus, with the same weights.
name: slem
beta_w: 1
beta_z: 1
