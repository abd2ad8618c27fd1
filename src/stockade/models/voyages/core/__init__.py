"""The instance, the rules of a voyage, and what it costs."""
