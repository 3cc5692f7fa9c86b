# Malitsky–Tam over equal blocks.
name: block_malitsky_tam
