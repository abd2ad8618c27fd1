"""What every layer shares: described keys and columns, faults, units in words, and versions."""
