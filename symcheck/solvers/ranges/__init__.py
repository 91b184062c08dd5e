"""Enclosures of the solutions of systems over whole ranges of their parameters."""
