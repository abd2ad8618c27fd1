"""A coarse transportation problem, whose cost after any loss is at least the true one.

Points that lie together are gathered into a *group*, whose charges are their weighted means. A flow
of the groups is a flow of the points in which the members of each group all fare alike, and it
costs the same. That is one way to serve them, so the best way costs no more.

Only the groups on the rim of a facility's area lose by it, so the two costs are close.
"""

from __future__ import annotations

import numpy as np

from stockade.models.fortify.core.transport import Transport
from stockade.schema.arrays import Floats, Ints
from stockade.solving.run import Run
from stockade.solving.tolerances import ROUNDING

_GROUPS = 0.6  # times the geometric mean of the numbers of points and of facilities
_FEWEST_POINTS = 500
_LEAST_SAVING = 2  # times fewer rows, below which grouping does not pay
_NEIGHBOURS = 8  # facilities, by whose charges the points of one area are told apart


def coarsened(transport: Transport, run: Run) -> Transport:
    """The problem of the groups, at the finite price. With few points, it is `transport` itself."""
    points, facilities = transport.charges.shape
    wanted = int(_GROUPS * (points * facilities) ** 0.5)
    if points < max(_FEWEST_POINTS, _LEAST_SAVING * wanted) or not transport.has_distances:
        return transport
    # A member that a facility cannot reach goes unserved instead, which takes no more of its room.
    charges = np.minimum(transport.charges, transport.finite_price)
    weights = transport.weights
    _, areas = np.unique(transport.intact.home[:points], return_inverse=True)
    neighbours = np.argsort(_means(charges, weights, areas), axis=1)[:, :_NEIGHBOURS]
    nearby = np.take_along_axis(charges, neighbours[areas], axis=1)
    groups = _split(nearby - nearby[:, :1], weights, areas, wanted)
    totals = np.bincount(groups, weights).astype(np.float64)
    means = _means(charges, weights, groups)
    means[means >= transport.finite_price * (1 - ROUNDING)] = np.inf
    return Transport(means, totals, transport.capacities, transport.finite_price, run)


def _split(features: Floats, weights: Floats, groups: Ints, wanted: int) -> Ints:
    """Halve the groups whose weight times spread is largest, until there are about so many.

    `groups` numbers each point's from 0, and so does the result.
    """
    points = np.arange(len(groups))
    count = int(groups.max()) + 1
    while count < wanted:
        offsets = features - _means(features, weights, groups)[groups]
        spreads = _means(np.abs(offsets), weights, groups)
        errors = spreads.max(axis=1) * np.bincount(groups, weights)
        halved = np.zeros(count, np.bool_)
        halved[np.argsort(-errors)[: min(wanted - count, (count + 1) // 2)]] = True
        beyond = offsets[points, spreads.argmax(axis=1)[groups]] > 0
        numbers, groups = np.unique(2 * groups + (halved[groups] & beyond), return_inverse=True)
        if len(numbers) == count:  # every group's points are alike
            break
        count = len(numbers)
    return groups


def _means(values: Floats, weights: Floats, groups: Ints) -> Floats:
    """[group, column]: the weighted mean of `values`, which is [point, column]."""
    shares = weights / np.bincount(groups, weights)[groups]
    return np.stack([np.bincount(groups, shares * column) for column in values.T], axis=1)
