"""The one sensor of `detectors` and `monitors`.

keys        the scenario's keys and columns that describe it, and their checks
datasheet   its range from its pixels, and its rate from a chance
catalogue   its types, with their prices and the budget
layout      sensors at their places, and which sites are left for more
plans       the reader and writer of a plan's rows
spending    a plan against its count or budget
fixed       sensors that a plan must contain
sight/      what it sees

Where a row of a table lies is the model's business: on a floor, or beside a network.
"""
