# The pattern whose resolvents run in parallel within each block. Z joins different blocks, and W the same or neighbouring ones.
name: blocks
