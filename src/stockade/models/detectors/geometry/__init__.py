"""Routes, sight lines and exposure. Lengths here are in cells, not metres."""
