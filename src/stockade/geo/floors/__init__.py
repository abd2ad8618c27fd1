"""Floor plans: their files, their grid of cells, positions on it, and walks across it."""
