"""The SATNet layer and its back ends."""
