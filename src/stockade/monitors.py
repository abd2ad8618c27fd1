"""Where do monitors go, against an intruder who knows where they are?"""

from stockade.models.monitors.problem import Problem

__all__ = ["Problem"]
