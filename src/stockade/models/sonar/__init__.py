"""Which sonars do we buy for a harbour, and where do they sit each month?"""
