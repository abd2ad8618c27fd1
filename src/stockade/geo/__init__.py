"""Geography that more than one model needs."""
