"""Performance estimation: rates, cross-checks, certificates and worst cases."""
