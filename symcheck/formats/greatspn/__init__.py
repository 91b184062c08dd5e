"""The automata of GreatSPN's model checker for CSL^TA."""
