"""The sensors that make the least-dose routes of a graph as costly as they can be.

`routes` is the best reply to a plan, and needs none of the rest. docs/sensors.md maps the search.
"""
