"""Tables, from files and frames to rows of values. No torch."""
