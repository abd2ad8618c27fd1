"""Where do detectors go in a venue, to protect the most people?"""

from stockade.models.detectors.problem import Problem

__all__ = ["Problem"]
