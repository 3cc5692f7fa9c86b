# Design (21), on two equal blocks.
name: block_douglas_rachford
