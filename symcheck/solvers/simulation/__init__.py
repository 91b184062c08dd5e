"""Estimates from random paths, which need no equations."""
