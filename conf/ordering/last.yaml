# At the end.
name: last
