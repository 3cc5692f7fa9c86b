# Ryu's splitting, for n = 3.
name: ryu
