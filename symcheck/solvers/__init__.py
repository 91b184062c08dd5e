"""Solvers for the equations, and a simulator that needs none."""
