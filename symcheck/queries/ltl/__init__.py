"""Path formulas without time bounds, as deterministic automata."""
