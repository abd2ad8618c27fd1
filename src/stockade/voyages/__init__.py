"""Which ship carries which LNG cargo, when, and by which sea route?"""

from stockade.voyages.problem import Problem

__all__ = ["Problem"]
