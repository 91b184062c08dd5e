"""Certified numbers for one clock under a horizon."""
