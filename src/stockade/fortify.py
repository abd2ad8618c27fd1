"""Which facilities do we harden, so that the worst outage hurts least?"""

from stockade.models.fortify.problem import Problem

__all__ = ["Problem"]
