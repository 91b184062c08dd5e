"""Systems in which clocks run apart."""
