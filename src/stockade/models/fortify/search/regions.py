"""Divides the facilities into small regions, so that little cost lies in terms that span two."""

from __future__ import annotations

from itertools import combinations

import numpy as np

from stockade.models.fortify.core.terms import Terms
from stockade.schema.arrays import Floats, Ints

_LARGEST_TERM = 8  # larger ones seldom fall due, and say little of who is whose neighbour
_PASSES = 4


def divide(terms: Terms, weights: Floats, most: int) -> list[Ints]:
    """Regions of at most `most`. `weights` say how much it matters to keep each term whole."""
    ties = _ties(terms, weights)
    region = _merge(ties.copy(), most)
    for _ in range(_PASSES):
        for facility in range(len(region)):
            pull = np.bincount(region, ties[facility], len(region))
            full = np.bincount(region, minlength=len(region)) >= most
            best = np.argmax(np.where(full, -1, pull))
            if pull[best] > pull[region[facility]] and not full[best]:
                region[facility] = best
    return [np.flatnonzero(region == one) for one in np.unique(region)]


def _ties(terms: Terms, weights: Floats) -> Floats:
    facilities, sizes = len(terms.firsts) - 1, np.diff(terms.starts)
    ties = np.zeros((facilities, facilities))
    for size in range(2, _LARGEST_TERM + 1):
        alike = np.flatnonzero(sizes == size)
        members = terms.members[terms.starts[alike, None] + np.arange(size)]
        for first, second in combinations(members.T, 2):
            np.add.at(ties, (first, second), weights[alike] / (size - 1))
    return ties + ties.T


def _merge(ties: Floats, most: int) -> Ints:
    """Join the two regions that are most closely tied for their size, while any fit together."""
    region, sizes = np.arange(len(ties)), np.ones(len(ties))
    merit = ties.copy()
    while merit.flat[best := merit.argmax()] > 0:
        kept, gone = divmod(best, len(ties))
        region[region == gone], sizes[kept] = kept, sizes[kept] + sizes[gone]
        ties[kept] += ties[gone]
        ties[:, kept] = ties[kept]
        ties[kept, kept] = ties[gone] = ties[:, gone] = merit[gone] = merit[:, gone] = 0
        fits = sizes + sizes[kept] <= most
        merit[kept] = merit[:, kept] = ties[kept] * fits / np.sqrt(sizes * sizes[kept])
    return region
