"""Decoders, rule extraction and proofs. Nothing here knows a task: it sees bits and one-hot groups."""
