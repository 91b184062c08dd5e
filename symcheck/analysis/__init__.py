"""Questions that users ask, and their results."""
