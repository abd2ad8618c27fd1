"""The dissertation's own method."""
