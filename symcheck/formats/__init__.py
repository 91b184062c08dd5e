"""Text to models and back."""
