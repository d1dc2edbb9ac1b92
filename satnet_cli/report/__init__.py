"""Checks and rules as HTML: pages that need no network, and the same pieces in notebooks."""
