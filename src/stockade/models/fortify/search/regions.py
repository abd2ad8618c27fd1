"""Divides the facilities into small regions, so that little cost lies in terms that span two.

Any division gives `decomposition.py` a valid bound. A good one gives it a close one.
"""

from __future__ import annotations

from itertools import combinations

import numpy as np

from stockade.models.fortify.core.terms import Terms
from stockade.schema.arrays import Floats, Ints

_PASSES = 4


def divide(terms: Terms, weights: Floats, most: int) -> list[Ints]:
    """The facilities of each region, at most `most` to a region, with every facility in one.

    `most` must be at least 2. `weights` say how much it matters to keep each term whole. Regions
    are grown by merging, and then each facility moves to the region with room to which it is most
    closely tied.
    """
    ties = _ties(terms, weights)
    region_of = _merge(ties.copy(), most)
    facilities = len(region_of)
    for _ in range(_PASSES):
        for facility in range(facilities):
            pull = np.bincount(region_of, ties[facility], facilities)
            full = np.bincount(region_of, minlength=facilities) >= most
            best = np.argmax(np.where(full, -1, pull))
            if pull[best] > pull[region_of[facility]] and not full[best]:
                region_of[facility] = best
    return [np.flatnonzero(region_of == region) for region in np.unique(region_of)]


def _ties(terms: Terms, weights: Floats) -> Floats:
    """[facility, facility]: over the terms that hold both, the sum of weight / (members - 1)."""
    facilities = len(terms.firsts) - 1
    sizes = np.diff(terms.starts)
    ties = np.zeros((facilities, facilities))
    for size in np.unique(sizes[weights > 0]).tolist():
        of_size = np.flatnonzero((sizes == size) & (weights > 0))
        members = terms.members[terms.starts[of_size, None] + np.arange(size)]
        for first, second in combinations(members.T, 2):
            np.add.at(ties, (first, second), weights[of_size] / (size - 1))
    return ties + ties.T


def _merge(ties: Floats, most: int) -> Ints:
    """Join the two regions that are most closely tied for their size, while any fit together.

    Gives each facility's region, which is named after one of its facilities. It overwrites `ties`.
    """
    region_of = np.arange(len(ties))
    sizes = np.ones(len(ties))
    merit = ties.copy()  # of joining two regions
    while merit.flat[best := merit.argmax()] > 0:
        kept, gone = divmod(best, len(ties))
        region_of[region_of == gone] = kept
        sizes[kept] += sizes[gone]
        ties[kept] += ties[gone]
        ties[:, kept] = ties[kept]
        ties[kept, kept] = 0
        for table in (ties, merit):
            table[gone] = 0
            table[:, gone] = 0
        fits = sizes + sizes[kept] <= most
        merit[kept] = np.where(fits, ties[kept], 0) / np.sqrt(sizes * sizes[kept])
        merit[:, kept] = merit[kept]
    return region_of
