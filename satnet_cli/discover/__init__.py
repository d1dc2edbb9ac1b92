"""Examples to rules. Imports no torch, knows no task, and reads no meaning into names or positions."""
