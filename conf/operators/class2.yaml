# The paper's Class 2: the same, with one operator unrestricted.
name: class2
mu: 1
lipschitz: 2
unrestricted: 1
