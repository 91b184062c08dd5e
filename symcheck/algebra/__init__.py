"""Exact mathematics that knows no automata."""
