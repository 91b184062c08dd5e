"""Answers as arithmetic on the solutions of systems."""
