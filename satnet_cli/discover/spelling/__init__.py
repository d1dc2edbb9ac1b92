"""Which spellings of a column are slips for which values. Training and repairs both ask this."""
