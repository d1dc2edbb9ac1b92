"""Candidates for a formula, a file for each family. `proposers/formulas.py` tests them and chooses."""
