"""Drops the choices that enough others match on every route, for no more money."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stockade.arrays import Bools, Floats, Ints
from stockade.detectors.choices import Choices
from stockade.solving.kernels import kernel, subkernel
from stockade.solving.run import Run

ROUNDING = 1e-12  # doses that differ by less than this share are equal
_MOST_RIVALS = 2_000  # tried for one column
_COLUMNS_PER_CALL = 1_000


class _Columns(NamedTuple):
    starts: NDArray[np.int32]
    routes: NDArray[np.int32]
    doses: Floats
    costs: Floats
    sites: Ints  # numbered from 0


class _Kept(NamedTuple):
    """The columns kept so far, listed under each of their routes."""

    marks: Bools
    beaten: Ints  # by site: the last column that one of its own dominated
    starts: Ints
    counts: Ints
    columns: NDArray[np.int32]
    doses: Floats


def undominated(choices: Choices, run: Run) -> Ints:
    """The columns that some best plan keeps to.

    If `most` sites each offer a column as good as this one, a plan leaves one of them free to take
    its place. Equal columns count in one direction only, so the replacing ends.
    """
    doses = choices.doses
    starts, routes = doses.indptr.astype(np.int32), doses.indices.astype(np.int32)
    sites = np.unique(choices.sites, return_inverse=True)[1]
    columns = _Columns(starts, routes, doses.data, choices.costs, sites)
    sizes = np.bincount(routes, minlength=doses.shape[0])
    kept = _Kept(
        np.ones(len(choices), np.bool_),
        np.full(len(choices), -1),
        np.cumsum(sizes) - sizes,
        np.zeros_like(sizes),
        np.empty(doses.nnz, np.int32),
        np.empty(doses.nnz),
    )
    totals = np.add.reduceat(doses.data, starts[:-1]) if len(choices) else doses.data
    order = np.lexsort((choices.costs, -np.round(totals, 9)))
    for first in range(0, len(order), _COLUMNS_PER_CALL):
        if first and run.stopped:
            break
        _sift(columns, order[first : first + _COLUMNS_PER_CALL], choices.most, kept)
    return np.flatnonzero(kept.marks)


@subkernel
def _covers(
    starts: NDArray[np.int32], routes: NDArray[np.int32], doses: Floats, rival: int, column: int
) -> bool:
    """Whether the rival gives each of the column's routes as large a dose."""
    other, end = starts[rival], starts[rival + 1]
    if end - other < starts[column + 1] - starts[column]:
        return False
    for entry in range(starts[column], starts[column + 1]):
        while other < end and routes[other] < routes[entry]:
            other += 1
        if other == end or routes[other] != routes[entry]:
            return False
        if doses[other] < doses[entry] * (1 - ROUNDING):
            return False
    return True


@kernel
def _sift(columns: _Columns, order: Ints, most: int, kept: _Kept) -> None:
    starts, routes, doses, costs, sites = columns
    for column in order:
        rarest = starts[column]
        for entry in range(starts[column], starts[column + 1]):
            if kept.counts[routes[entry]] < kept.counts[routes[rarest]]:
                rarest = entry
        first, better = kept.starts[routes[rarest]], 0
        for slot in range(first, first + min(kept.counts[routes[rarest]], _MOST_RIVALS)):
            rival = kept.columns[slot]
            if kept.doses[slot] < doses[rarest] * (1 - ROUNDING) or costs[rival] > costs[column]:
                continue
            if not _covers(starts, routes, doses, rival, column):
                continue
            better += kept.beaten[sites[rival]] != column
            kept.beaten[sites[rival]] = column
            if better >= most or sites[rival] == sites[column]:
                kept.marks[column] = False
                break
        for entry in range(starts[column], starts[column + kept.marks[column]]):
            slot = kept.starts[routes[entry]] + kept.counts[routes[entry]]
            kept.columns[slot], kept.doses[slot] = column, doses[entry]
            kept.counts[routes[entry]] += 1
