# Figure 6 with bounds that hold in every norm.
optional: true
sizes: [4, 6, 8, 10, 12, 16, 20, 24, 30]
