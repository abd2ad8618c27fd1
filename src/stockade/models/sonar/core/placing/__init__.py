"""The moves that every method is made of. `evaluate` uses none of them."""
