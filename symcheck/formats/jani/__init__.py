"""CTMCs in JANI, with their properties."""
