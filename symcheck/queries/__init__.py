"""From a chain and a specification to a plan."""
