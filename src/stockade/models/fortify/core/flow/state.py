"""A flow as kernels hold it, and the levels at which it is saved.

A *column* is a facility; or the *root*, which stands for going unserved, and has no limit and a
price of 0; or padding. A *row* is a demand point; or a facility's transfers; or, last, the *idle*
row, which has no end, costs nothing anywhere, and so takes up whatever room is left.

Each row has a *home*, the column that serves it. Each facility has a *link*: a row whose home is
the facility's parent in the tree, and of which the facility serves a part. A facility with room has
the idle row as its link. Only links are ever split.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stockade.schema.arrays import Bools, Floats, Ints
from stockade.solving.kernels import lean_subkernel
from stockade.solving.shortest_paths import Indices

NOWHERE = -1  # the home of a row that is not in use, and the end of a list of rows
PRIMAL_TOLERANCE = 1e-14  # as a share of all the demand: a smaller overload is rounding
# Ties would let the method cycle, so it sees each charge raised at random, by up to this share of
# itself and of the least charge. Costs are summed from the true charges. They miss the least only
# where two ways differ by less than that, and then by no more than the difference.
PERTURBATION = 1e-9
ROUGH_MARGIN = 2.0**-21  # as a share: more than single precision can be off by in a difference
_PIVOTS_PER_FACILITY = 100  # ten times what a great loss takes
_WIDEST_SCALES = 100
_VECTOR = 8  # columns are padded to a multiple of this, which loops take at once

Singles = NDArray[np.float32]


class Levels(NamedTuple):
    """Saved optimal flows. The first index of each array is the level, and the rest is `Flow`'s."""

    least_step: Floats
    home: Ints
    link: Ints
    capacity: Floats
    load: Floats
    price: Floats
    linked_amount: Floats
    rates: Singles
    version: Ints


class Flow(NamedTuple):
    """The flow in hand, and the scratch of its pivots."""

    # These two are shared by every copy. A pivot waits mostly on memory, hence both orders.
    charges: Floats  # [column, row], per unit
    rough_charges: Singles  # [row, column]: the same, less `ROUGH_MARGIN`
    least_step: Floats  # one number: the most by which a charge of 0 is perturbed
    step_scale: Floats  # by column: times that. It is low for large ones, which so draw more ties
    tolerance: Floats  # one number: `PRIMAL_TOLERANCE`, as an amount
    work: Ints  # one number: it grows with all that is done
    moves: Ints  # one number: how many rows have ever moved
    pivots: Ints  # one number: how many since the flow was last optimal
    patience: Ints  # one number: the count of pivots at which they are taken to be cycling
    # By row.
    weight: Floats
    home: Ints
    own_charge: Floats  # at its home
    seen_charge: Floats  # the same, perturbed
    links: Ints  # how many facilities have it as their link
    next_row: Ints  # these two join the rows of one home in a list
    previous_row: Ints
    drawn: Floats  # scratch: how much of it the facilities that it links serve
    breakpoint: Floats  # scratch: the least that is queued for it; infinite between pivots
    destination: Ints  # scratch: the column of that breakpoint
    # By column.
    first_row: Ints
    link: Ints
    capacity: Floats  # 0 if it is closed
    load: Floats  # the weight of the rows whose home it is
    price: Floats
    linked_amount: Floats  # what it serves of its link. Below 0, its subtree is overloaded
    rates: Singles  # [home, column]: no row of that home pays less extra to move to that column
    version: Ints  # the value of `moves` when a row last came or went
    # Scratch, by column unless it says otherwise.
    parent: Ints
    order: Ints  # the facilities, each before its parent
    children_left: Ints
    subtree_size: Ints
    shedding: Bools  # it is on the side of the cut that must give up demand
    sources: Ints  # the columns on that side
    targets: Ints  # the open columns on the other
    step: Floats  # by place in `targets`: no row that is yet to be scanned moves there sooner
    scanned_rows: Ints  # by place: the rows of one pair that are worth a closer look
    scanned_steps: Floats
    heap_keys: Floats  # the queue: breakpoints, negated so that the latest comes first
    heap_rows: Indices
    opened_pairs: Ints  # places in the flattened `rates`, whose rows have been scanned
    opened_rates: Floats  # their true rates


_SHARED = ("charges", "rough_charges")
_UNWRITTEN = ("heap_keys", "heap_rows", "opened_pairs", "opened_rates")


def padded(facilities: int) -> int:
    """The number of columns: the facilities, the root, and padding."""
    return (facilities // _VECTOR + 1) * _VECTOR


def roughened(charges: Floats) -> Singles:
    """The charges in single precision, and all a little too low."""
    return np.multiply(charges, 1 - ROUGH_MARGIN, dtype=np.float32, casting="same_kind")


def empty_flow(rows: Floats, weights: Floats, capacities: Floats) -> Flow:
    """A flow that serves nothing yet. `rows` are the charges, [row, column]."""
    size, columns = rows.shape
    root = len(capacities)
    idle = size - 1
    least_charge = rows.min(where=rows > 0, initial=np.inf)
    flow = Flow(
        charges=rows.T.copy(),
        rough_charges=roughened(rows),
        least_step=np.full(1, PERTURBATION * (least_charge if least_charge < np.inf else 1.0)),
        step_scale=_step_scales(capacities),
        tolerance=np.full(1, PRIMAL_TOLERANCE * weights.sum()),
        work=np.zeros(1, np.int64),
        moves=np.zeros(1, np.int64),
        pivots=np.zeros(1, np.int64),
        patience=np.full(1, _PIVOTS_PER_FACILITY * (root + 1)),
        weight=np.concatenate([weights, np.zeros(root), [np.inf]]),
        home=np.full(size, NOWHERE),
        own_charge=np.zeros(size),
        seen_charge=np.zeros(size),
        links=np.zeros(size, np.int64),
        next_row=np.full(size, NOWHERE),
        previous_row=np.full(size, NOWHERE),
        drawn=np.zeros(size),
        breakpoint=np.full(size, np.inf),
        destination=np.zeros(size, np.int64),
        first_row=np.full(root + 1, NOWHERE),
        link=np.full(root, idle),
        capacity=np.append(capacities, np.inf),
        load=np.zeros(root + 1),
        price=np.zeros(root + 1),
        linked_amount=np.zeros(root + 1),
        rates=np.full((root + 1, columns), np.inf, np.float32),
        version=np.zeros(root + 1, np.int64),
        parent=np.zeros(root, np.int64),
        order=np.zeros(root, np.int64),
        children_left=np.zeros(root + 1, np.int64),
        subtree_size=np.zeros(root + 1, np.int64),
        shedding=np.zeros(root + 1, np.bool_),
        sources=np.zeros(root + 1, np.int64),
        targets=np.zeros(root + 1, np.int64),
        step=np.zeros(columns),
        scanned_rows=np.zeros(size + 1, np.int64),
        scanned_steps=np.zeros(size + 1),
        # These four have room for the worst case, of which a pivot touches very little.
        heap_keys=np.empty(rows.size + 1),
        heap_rows=np.empty(rows.size + 1, np.uint32),
        opened_pairs=np.empty((root + 1) * columns, np.int64),
        opened_rates=np.empty((root + 1) * columns),
    )
    flow.home[idle] = root
    flow.first_row[root] = idle
    flow.links[idle] = root
    flow.rates[root] = rows[idle]
    return flow


def _step_scales(capacities: Floats) -> Floats:
    """Inversely as the capacities, so that tied rows are spread in proportion. The root is last."""
    largest = capacities.max() or 1.0
    scales = largest / np.maximum(capacities, largest / _WIDEST_SCALES) / _WIDEST_SCALES
    return np.append(scales, 1.0)


def copy_of(flow: Flow) -> Flow:
    """The same flow, for another search or thread."""
    return flow._replace(
        **{
            name: np.empty_like(array) if name in _UNWRITTEN else array.copy()
            for name, array in flow._asdict().items()
            if name not in _SHARED
        }
    )


def levels_of(flow: Flow, count: int) -> Levels:
    """So many levels, of which the first is this flow, and the others are yet to be saved."""
    arrays = []
    for name in Levels._fields:
        array = getattr(flow, name)
        saved = np.empty((count, *array.shape), array.dtype)
        saved[0] = array
        arrays.append(saved)
    levels = Levels(*arrays)
    levels.version[1:] = NOWHERE
    return levels


@lean_subkernel
def perturbed(flow: Flow, row: int, column: int) -> float:
    """The charge that the pivots see. It is never below the true one."""
    mixed = np.uint64(row) * np.uint64(0x9E3779B97F4A7C15)
    mixed = mixed ^ (np.uint64(column + 1) * np.uint64(0xD6E8FEB86659FD93))
    share = np.int64((mixed * np.uint64(0xBF58476D1CE4E5B9)) >> np.uint64(34)) * 2.0**-30
    charge = flow.charges[column, row]
    step = flow.least_step[0] * flow.step_scale[column]
    if row == len(flow.home) - 1:  # room costs nothing, or prices could fall below 0
        return float(charge)
    return float(charge * (1 + share * PERTURBATION) + share * step)


@lean_subkernel
def move(flow: Flow, row: int, column: int) -> None:
    """Make this column the row's home. The old home's `rates` stay valid, if no longer tight."""
    flow.moves[0] += 1
    if flow.home[row] != NOWHERE:
        flow.load[flow.home[row]] -= flow.weight[row]
        flow.version[flow.home[row]] = flow.moves[0]
    flow.load[column] += flow.weight[row]
    flow.version[column] = flow.moves[0]
    _relist(flow, row, column)
    lower_rates(flow, row)


@lean_subkernel
def _relist(flow: Flow, row: int, column: int) -> None:
    """Take the row off its home's list, and put it on this column's. Either may be `NOWHERE`."""
    if flow.home[row] != NOWHERE:
        before = flow.previous_row[row]
        after = flow.next_row[row]
        if before == NOWHERE:
            flow.first_row[flow.home[row]] = after
        else:
            flow.next_row[before] = after
        if after != NOWHERE:
            flow.previous_row[after] = before
    flow.home[row] = column
    flow.own_charge[row] = 0.0
    if column != NOWHERE:
        after = flow.first_row[column]
        flow.first_row[column] = row
        flow.previous_row[row] = NOWHERE
        flow.next_row[row] = after
        if after != NOWHERE:
            flow.previous_row[after] = row
        flow.own_charge[row] = flow.charges[column, row]
        flow.seen_charge[row] = perturbed(flow, row, column)
    flow.work[0] += 50


@lean_subkernel
def lower_rates(flow: Flow, row: int) -> None:
    """Let the `rates` of this row's home allow for it."""
    rates = flow.rates[flow.home[row]]
    charges = flow.rough_charges[row]
    own = np.float32(flow.seen_charge[row] * (1 + ROUGH_MARGIN))
    for column in range(len(rates)):
        rate = charges[column] - own
        rates[column] = rate if rate < rates[column] else rates[column]
    flow.work[0] += 50 + len(rates) // 2


@lean_subkernel
def save(flow: Flow, levels: Levels, level: int) -> None:
    levels.least_step[level, 0] = flow.least_step[0]
    for row in range(len(flow.home)):
        levels.home[level, row] = flow.home[row]
    for facility in range(len(flow.link)):
        levels.link[level, facility] = flow.link[facility]
    for column in range(len(flow.load)):
        levels.capacity[level, column] = flow.capacity[column]
        levels.load[level, column] = flow.load[column]
        levels.price[level, column] = flow.price[column]
        levels.linked_amount[level, column] = flow.linked_amount[column]
        if levels.version[level, column] != flow.version[column]:
            levels.version[level, column] = flow.version[column]
            _copy_rates(flow.rates[column], levels.rates[level, column])
    flow.work[0] += len(flow.home) + 50 * len(flow.load)


@lean_subkernel
def restore(flow: Flow, levels: Levels, level: int) -> None:
    """Put the flow back as it was saved. Only the homes that have changed since take any time."""
    for facility in range(len(flow.link)):
        relink(flow, facility, levels.link[level, facility])
    homes = levels.home[level]
    reperturbed = flow.least_step[0] != levels.least_step[level, 0]
    flow.least_step[0] = levels.least_step[level, 0]
    flow.pivots[0] = 0
    for column in range(len(flow.load)):
        flow.capacity[column] = levels.capacity[level, column]
        flow.load[column] = levels.load[level, column]
        flow.price[column] = levels.price[level, column]
        flow.linked_amount[column] = levels.linked_amount[level, column]
        if flow.version[column] != levels.version[level, column]:
            flow.version[column] = levels.version[level, column]
            _copy_rates(levels.rates[level, column], flow.rates[column])
            row = flow.first_row[column]
            while row != NOWHERE:
                following = flow.next_row[row]
                if homes[row] != column or (reperturbed and row != len(homes) - 1):
                    _relist(flow, row, homes[row])
                row = following
                flow.work[0] += 5
    flow.work[0] += 20 * len(flow.load)


@lean_subkernel
def _copy_rates(source: Singles, copy: Singles) -> None:
    for column in range(len(source)):
        copy[column] = source[column]


@lean_subkernel
def relink(flow: Flow, facility: int, row: int) -> None:
    flow.links[flow.link[facility]] -= 1
    flow.links[row] += 1
    flow.link[facility] = row
