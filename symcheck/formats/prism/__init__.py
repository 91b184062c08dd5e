"""The PRISM language, for CTMCs."""
