sizes: [4, 10, 30, 100, 300, 1000]
dense_sizes: [4, 10, 30, 100] # For the fully connected and Malitsky–Tam designs.
