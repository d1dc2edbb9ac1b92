"""The command line: each module parses, calls the Python API and displays."""
