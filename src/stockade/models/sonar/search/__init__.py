"""Method `auto`: a plan by local search, a Lagrangian bound, and a MIP for what is left."""
