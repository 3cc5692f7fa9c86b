# At the start.
name: first
