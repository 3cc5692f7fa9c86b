n: 4
mu: 0.5 # Of the first operator. The others are those of Class 2.
lipschitz: [1, 2, 4, 8, 16, 32, 64, 128, 256, 512]
step: 0.5
