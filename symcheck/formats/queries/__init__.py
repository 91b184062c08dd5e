"""PRISM's property language."""
