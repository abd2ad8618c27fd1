"""Which ship carries which LNG cargo, when, and by which sea route?"""
