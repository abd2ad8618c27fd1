"""What the workers do: everything that reads a user's data or runs a search."""
