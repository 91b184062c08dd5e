"""Derivations, drawings and plots."""
