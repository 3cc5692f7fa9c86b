# Least second-largest eigenvalue modulus, that of a random walk on the graph. objective.beta_w and objective.beta_z weigh W and Z.
name: slem
beta_w: 1
beta_z: 1
