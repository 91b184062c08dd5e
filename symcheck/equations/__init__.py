"""The equations that a region graph gives rise to."""
