# The figure best_designs with bounds that hold in every norm.
optional: true
full_sizes: [4, 8, 12, 16]
ring_sizes: [4, 8, 12, 16, 20]
geant_sizes: [10, 15, 20, 30, 40]
target: 0.01
