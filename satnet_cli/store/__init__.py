"""Every stored format, with explicit field names, and its migrations."""
