"""Method `auto`: an exact search that lists only the losses it needs. It sees arrays alone."""
