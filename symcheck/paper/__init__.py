"""The paper's construction as objects to look at. No solver reads these."""
