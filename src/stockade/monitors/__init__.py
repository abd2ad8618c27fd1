"""Where do monitors go, against an intruder who knows where they are?"""

from stockade.monitors.problem import Problem

__all__ = ["Problem"]
