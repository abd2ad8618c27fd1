"""Which ship carries which LNG cargo, when, and by which sea route?"""

from stockade.models.voyages.problem import Problem

__all__ = ["Problem"]
