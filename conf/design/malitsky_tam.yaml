# Malitsky and Tam's splitting: Z is a ring, and W a path.
name: malitsky_tam
