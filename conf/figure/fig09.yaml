n: 24
batch: 10 # The edges that a step removes, once the 2-Block pattern is reached.
share: 0.5 # Which of the optimal W to take: 0 is the least, 1 is Z, and 0.5 their centre.
step: 0.5
target: 0.5
