"""Drops the choices that enough others match on every route, for no more money."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stockade.models.detectors.core.choices import Choices
from stockade.schema.arrays import Bools, Floats, Ints
from stockade.solving.kernels import kernel, subkernel
from stockade.solving.run import Run
from stockade.solving.tolerances import ROUNDING

_MOST_TRIES = 60_000_000  # shared among the columns; stopping early only keeps more of them
_LEAST_RIVALS, _MOST_RIVALS = 100, 5_000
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
    signatures: Ints  # a bit for each route watched, modulo 63, to dismiss most rivals at a glance
    doses: Floats


def undominated(choices: Choices, run: Run) -> Ints:
    """The columns that some best plan keeps to.

    If `most` sites each offer a column as good as this one, a plan leaves one of them free to take
    its place. Equal columns count in one direction only, so the replacing ends. This is
    corollary 1 of Nie, Batta, Drury and Lin (2006), with costs.
    """
    doses, most = choices.doses, choices.most
    starts, routes = doses.indptr.astype(np.int32), doses.indices.astype(np.int32)
    sites = np.unique(choices.sites, return_inverse=True)[1]
    columns = _Columns(starts, routes, doses=doses.data, costs=choices.costs, sites=sites)
    sizes = np.bincount(routes, minlength=doses.shape[0])
    kept = _Kept(
        marks=np.ones(len(choices), np.bool_),
        beaten=np.full(len(choices), -1),
        starts=np.cumsum(sizes) - sizes,
        counts=np.zeros_like(sizes),
        columns=np.empty(doses.nnz, np.int32),
        signatures=np.empty(doses.nnz, np.int64),
        doses=np.empty(doses.nnz),
    )
    totals = np.add.reduceat(doses.data, starts[:-1]) if len(choices) else doses.data
    order = np.lexsort((choices.costs, -np.round(totals, 9)))
    rivals = min(max(_MOST_TRIES // (len(order) + 1), _LEAST_RIVALS), _MOST_RIVALS)
    for first in range(0, len(order), _COLUMNS_PER_CALL):
        if first and run.stopped:
            break
        _drop_dominated(columns, order[first : first + _COLUMNS_PER_CALL], most, rivals, kept)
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
def _drop_dominated(columns: _Columns, order: Ints, most: int, rivals: int, kept: _Kept) -> None:
    starts, routes, doses, costs, sites = columns
    for column in order:
        rarest, bits = starts[column], 0
        for entry in range(starts[column], starts[column + 1]):
            bits |= 1 << (routes[entry] % 63)
            if kept.counts[routes[entry]] < kept.counts[routes[rarest]]:
                rarest = entry
        first, better = kept.starts[routes[rarest]], 0
        for slot in range(first, first + min(kept.counts[routes[rarest]], rivals)):
            if (bits & ~kept.signatures[slot] != 0) | (
                kept.doses[slot] < doses[rarest] * (1 - ROUNDING)
            ):
                continue
            rival = kept.columns[slot]
            if costs[rival] > costs[column] or not _covers(starts, routes, doses, rival, column):
                continue
            better += kept.beaten[sites[rival]] != column
            kept.beaten[sites[rival]] = column
            if better >= most or sites[rival] == sites[column]:
                kept.marks[column] = False
                break
        for entry in range(starts[column], starts[column + kept.marks[column]]):
            slot = kept.starts[routes[entry]] + kept.counts[routes[entry]]
            kept.columns[slot], kept.signatures[slot], kept.doses[slot] = column, bits, doses[entry]
            kept.counts[routes[entry]] += 1
