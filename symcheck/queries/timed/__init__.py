"""Path formulas with time bounds, as deterministic timed automata."""
