"""Method `auto`: branch and bound on the regions in which monitors stand."""
