n: 24
batch: 10 # The edges that a step removes, once the 2-Block pattern is reached.
step: 0.5
target: 0.5
