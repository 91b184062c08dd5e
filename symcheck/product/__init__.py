"""The product of a chain and an automaton, its region graph, and acceptance on that graph."""
