"""Immutable, self-validating models: chains, automata and piecewise-deterministic processes."""
