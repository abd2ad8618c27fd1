"""The exact p-median behind `open`."""

from stockade.models.fortify.search.siting.median import Siting, open_sites

__all__ = ["Siting", "open_sites"]
