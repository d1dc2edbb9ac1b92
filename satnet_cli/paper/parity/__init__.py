"""Parity: a chain of tied layers, supervised by the last bit alone."""
