"""The instance, the objective, and the worst loss that a given plan allows."""
