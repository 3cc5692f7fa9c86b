# Greatest Fiedler value, with the same weights.
name: fiedler
beta_w: 1
beta_z: 1
