# Greatest Fiedler value, the second smallest eigenvalue. objective.beta_w and objective.beta_z weigh W and Z.
name: fiedler
beta_w: 1
beta_z: 1
