"""The language of rules: their text, their evaluation on rows, and their CNF. No torch, and no task."""
