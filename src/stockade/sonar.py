"""Which sonars do we buy for a harbour, and where do they sit each month?"""

from stockade.models.sonar.problem import Problem

__all__ = ["Problem"]
