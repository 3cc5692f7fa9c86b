# The d-Block pattern (19).
name: blocks
