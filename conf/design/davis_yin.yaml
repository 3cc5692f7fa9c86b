# Three-operator splitting, for n = 2 and one forward term.
name: davis_yin
