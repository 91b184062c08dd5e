"""Numbers with error bounds; knows no automata."""
