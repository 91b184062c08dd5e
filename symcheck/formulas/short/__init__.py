"""The search for the shortest way to write a formula."""
