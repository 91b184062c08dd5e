"""Systems in which at most one clock is live at a time."""
