"""Networks of modules, whatever language they were written in, and the chains that they generate."""
