# As class1, but one operator is unrestricted: it is merely monotone (the paper's Class 2).
name: class2
mu: 1
lipschitz: 2
unrestricted: 1
