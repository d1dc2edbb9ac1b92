"""Weighted partial MAXSAT: the relaxation, rounding, local search, bounds and RC2. Nothing here imports torch."""
