"""Performance estimation: rates, their gradients, and the cross-check by PEPit."""
