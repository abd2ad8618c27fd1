"""Routes and their risks, found from port positions and incidents."""
