"""Text and the expression language that every format shares."""
