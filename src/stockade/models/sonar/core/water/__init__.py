"""The harbour's cells: where they lie, which are near which, and how much each matters."""
