optional: true
sizes: [4, 6, 8, 10, 12]
target: 0.01
