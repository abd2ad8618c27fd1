"""Takes the better of two plans in each part of the map where they differ.

It is a partition crossover (Whitley, Hains and Howe, 2009). Separate runs of a local search get
separate parts right, and no sequence of single exchanges leads from one to the other.
"""

from __future__ import annotations

import numpy as np

from stockade.models.fortify.search.siting.swaps import Swaps
from stockade.schema.arrays import Bools

_MOST_DRIFT = 20  # sites more or fewer, part of the way through the choice


def crossover(swaps: Swaps, ours: Bools, theirs: Bools) -> Bools:
    """A plan of the same size that is no worse than either."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    (old, before), (new, after) = swaps.service(ours), swaps.service(theirs)
    differs, sites = ours != theirs, len(ours)
    # A point ties its two servers into one part, so that one of them is open whichever we take.
    tied = differs[old] & differs[new]
    links = coo_array((np.ones(tied.sum()), (old[tied], new[tied])), shape=(sites, sites))
    count, part = connected_components(links, directed=False)
    rise = np.bincount(part[np.where(differs[old], old, new)], after - before, count)
    growth = np.bincount(part, theirs * 1.0 - ours, count).astype(np.int64)
    # A knapsack: the least rise for each change in the number of sites. Ties go to theirs.
    best: dict[int, tuple[float, tuple[int, ...]]] = {0: (0.0, ())}
    for one in np.unique(part[differs]).tolist():
        for drift, (total, taken) in list(best.items()):
            drift, total = drift + growth[one], total + rise[one]
            if abs(drift) <= _MOST_DRIFT and total <= best.get(drift, (np.inf,))[0]:
                best[drift] = total, (*taken, one)
    return theirs if rise.sum() < best[0][0] else np.where(np.isin(part, best[0][1]), theirs, ours)
