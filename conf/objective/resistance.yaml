# Least total effective resistance. objective.beta_w and objective.beta_z weigh W and Z.
name: resistance
beta_w: 1
beta_z: 1
