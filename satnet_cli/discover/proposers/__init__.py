"""Each file proposes one family of rules."""
