# Douglas–Rachford between two equal blocks.
name: block_douglas_rachford
