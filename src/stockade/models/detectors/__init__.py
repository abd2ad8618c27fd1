"""Where do detectors go in a venue, to protect the most people?"""
