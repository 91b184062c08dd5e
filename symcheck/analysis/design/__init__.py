"""Questions about whole boxes of parameters: the best values, and where a requirement holds."""
