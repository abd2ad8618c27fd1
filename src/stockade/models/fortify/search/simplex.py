"""The least spend that touches every cut, if protection could be fractional.

The dual simplex method (Lemke, 1954) on a dense tableau, whose size ignores the number of cuts.
Every share lies between two bounds, so any basis is a valid start for any node of the tree.
Nothing is pruned on the tableau's word: `certify` works the bound out afresh.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stockade.models.fortify.search.pool import CutPool
from stockade.schema.arrays import Floats, Ints
from stockade.solving.kernels import lean_subkernel

_UNSEEN = 2**40  # the place of a facility that no cut has yet brought into the tableau
_TOLERANCE = 1e-7
_SMALLEST_PIVOT = 1e-7
_PERTURBATION = 1e-4
_SHORTLIST = 96
_VECTOR = 16  # rows are padded to a multiple of this, which the compiler's loops take at once


class CoveringLp(NamedTuple):
    """A column stands for a tight constraint: a facility at a bound, or a cut just touched.

    A row stands for a facility between its bounds, and says how its share moves with each column.
    """

    costs: Floats
    perturbed: Floats  # the costs, slightly perturbed so that the simplex method does not stall
    lower: Floats
    upper: Floats
    share: Floats  # how far each facility is protected, then a zero for the padding of cuts
    place: Ints  # per facility: its column, or ~row
    tableau: Floats
    basic: Ints  # per row: its facility
    holder: Ints  # per column: its facility, or ~cut
    sense: Floats  # per column: 1 if it may rise, -1 if it may fall, else 0
    duals: Floats  # per column
    line: Floats  # scratch, per column
    reduced: Floats  # per facility: its cost less the duals of its cuts, after `certify`
    shortlist: Ints
    rows: Ints  # one number, as are the next two
    columns: Ints
    work: Ints


def new_lp(costs: Floats, rng: np.random.Generator) -> CoveringLp:
    facilities = len(costs)
    columns = facilities + _VECTOR
    return CoveringLp(
        costs=costs,
        perturbed=costs + _PERTURBATION * rng.uniform(0.1, 0.9, facilities) * (costs + 1e-4),
        lower=np.zeros(facilities),
        upper=np.ones(facilities),
        share=np.zeros(facilities + 1),
        place=np.full(facilities, _UNSEEN),
        tableau=np.zeros((facilities + 1, columns)),  # only the part in use is ever paged in
        basic=np.zeros(facilities + 1, np.int64),
        holder=np.zeros(facilities, np.int64),
        sense=np.zeros(columns),
        duals=np.zeros(columns),
        line=np.zeros(columns),
        reduced=np.zeros(facilities + 1),
        shortlist=np.zeros(_SHORTLIST, np.int64),
        rows=np.zeros(1, np.int64),
        columns=np.zeros(1, np.int64),
        work=np.zeros(1, np.int64),
    )


@lean_subkernel
def restart(lp: CoveringLp) -> None:
    """Go back to the basis with no cut in it, which sheds all rounding error."""
    lp.rows[0] = lp.columns[0] = 0
    lp.place[:] = _UNSEEN
    lp.holder[:] = 0


@lean_subkernel
def optimise(lp: CoveringLp, pool: CutPool, budget: float, now: int) -> bool:
    """Pivot until every cut is touched or the budget is passed. False if the method failed."""
    spend, listed = _follow_bounds(lp), 0
    for _ in range(500 + 20 * len(lp.costs)):
        if spend > budget * (1 + _PERTURBATION) + _PERTURBATION:
            return True
        leaving, shortfall, listed = _most_violated(lp, pool, listed)
        if abs(shortfall) <= _TOLERANCE:
            listed = _shortlist(lp, pool)
            if listed == 0:
                return True
            continue
        if leaving < 0:
            pool.used[~leaving] = now
        _express(lp, pool, leaving)
        entering = _ratio_test(lp, shortfall)
        if entering < 0:
            return False
        spend += _pivot(lp, leaving, entering, shortfall)
    return False


@lean_subkernel
def certify(lp: CoveringLp, pool: CutPool) -> float:
    """A spend that no plan within the bounds can beat. By weak duality, any duals give one."""
    bound, reduced = 0.0, lp.reduced
    for facility in range(len(lp.costs)):
        reduced[facility] = lp.costs[facility]
    for column in range(lp.columns[0]):
        if lp.holder[column] < 0 and lp.duals[column] > 0:
            bound += lp.duals[column]
            cut, dual = ~lp.holder[column], lp.duals[column]
            for member in range(pool.members.shape[1]):
                reduced[pool.members[cut, member]] -= dual * pool.parts[cut, member]
    for facility in range(len(lp.costs)):
        share = lp.lower[facility] if reduced[facility] > 0 else lp.upper[facility]
        bound += reduced[facility] * share
    lp.work[0] += 15 * len(lp.costs)
    return bound


@lean_subkernel
def infeasible(lp: CoveringLp, pool: CutPool) -> bool:
    """Whether so many members of some cut are banned that no plan can touch it."""
    for cut in range(pool.size[0]):
        allowed = 0.0
        for member in range(pool.members.shape[1]):
            if pool.members[cut, member] < len(lp.upper):
                allowed += lp.upper[pool.members[cut, member]] * pool.parts[cut, member]
        if allowed < 1:
            return True
    return False


@lean_subkernel
def _touch(lp: CoveringLp, pool: CutPool, cut: int) -> float:
    total = 0.0
    for member in range(pool.members.shape[1]):
        total += lp.share[pool.members[cut, member]] * pool.parts[cut, member]
    return total


@lean_subkernel
def _follow_bounds(lp: CoveringLp) -> float:
    """Move each facility that sits on a bound to the one that its dual calls for. The spend."""
    for facility in range(len(lp.costs)):
        column, lower, upper = lp.place[facility], lp.lower[facility], lp.upper[facility]
        if column == _UNSEEN:
            lp.share[facility] = lower
        elif column >= 0:
            rises = lp.duals[column] >= 0
            lp.sense[column] = upper - lower if rises else lower - upper
            step = (lower if rises else upper) - lp.share[facility]
            if step:
                lp.share[facility] += step
                for row in range(lp.rows[0]):
                    lp.share[lp.basic[row]] += step * lp.tableau[row, column]
    spend = 0.0
    for facility in range(len(lp.costs)):
        spend += lp.perturbed[facility] * lp.share[facility]
    return spend


@lean_subkernel
def _most_violated(lp: CoveringLp, pool: CutPool, listed: int) -> tuple[int, float, int]:
    """A facility or ~cut, the step that would mend it, and how many stay on the shortlist."""
    leaving, shortfall, kept = 0, 0.0, 0
    for row in range(lp.rows[0]):
        facility = lp.basic[row]
        share = lp.share[facility]
        step = min(max(share, lp.lower[facility]), lp.upper[facility]) - share
        if abs(step) > abs(shortfall):
            leaving, shortfall = facility, step
    for entry in range(listed):
        cut = lp.shortlist[entry]
        lacking = 1 - _touch(lp, pool, cut)
        lp.shortlist[kept] = cut
        kept += lacking > -0.2  # one that is well touched is unlikely to matter again soon
        if lacking > abs(shortfall):
            leaving, shortfall = ~cut, lacking
    return leaving, shortfall, kept


@lean_subkernel
def _shortlist(lp: CoveringLp, pool: CutPool) -> int:
    """List some of the least touched cuts: the worst of each of several buckets."""
    listed, buckets = 0, len(lp.shortlist)
    length = pool.size[0] // buckets + 1
    for bucket in range(buckets):
        worst, least = -1, 1 - 2 * _TOLERANCE
        for cut in range(bucket * length, min((bucket + 1) * length, pool.size[0])):
            total = _touch(lp, pool, cut)
            if total < least:
                worst, least = cut, total
        if worst >= 0:
            lp.shortlist[listed] = worst
            listed += 1
    lp.work[0] += pool.size[0] * pool.members.shape[1] // 3
    return listed


@lean_subkernel
def _width(lp: CoveringLp) -> int:
    return int((lp.columns[0] + _VECTOR - 1) // _VECTOR * _VECTOR)


@lean_subkernel
def _admit(lp: CoveringLp, facility: int) -> None:
    """Give a facility its column. So far it has been in no tight cut."""
    column = lp.columns[0]
    lp.columns[0] += 1
    lp.place[facility], lp.holder[column] = column, facility
    lp.duals[column] = lp.perturbed[facility]
    lp.sense[column] = lp.upper[facility] - lp.lower[facility]
    for row in range(lp.rows[0]):
        lp.tableau[row, column] = 0.0


@lean_subkernel
def _express(lp: CoveringLp, pool: CutPool, leaving: int) -> None:
    """Write a facility's share, or a cut's touch, in terms of the columns."""
    line = lp.line
    for column in range(len(line)):
        line[column] = 0.0
    for member in range(pool.members.shape[1] if leaving < 0 else 1):
        facility = int(pool.members[~leaving, member]) if leaving < 0 else leaving
        if facility == len(lp.costs):
            break
        part = pool.parts[~leaving, member] if leaving < 0 else 1.0
        if lp.place[facility] == _UNSEEN:
            _admit(lp, facility)
        if lp.place[facility] >= 0:
            line[lp.place[facility]] += part
        else:
            source = lp.tableau[~lp.place[facility]]
            for column in range(lp.columns[0]):
                line[column] += part * source[column]


@lean_subkernel
def _ratio_test(lp: CoveringLp, shortfall: float) -> int:
    """The column that mends the shortfall at the least cost, or -1 if none can."""
    entering, least, sign = -1, 1e30, 1.0 if shortfall > 0 else -1.0
    for column in range(lp.columns[0]):
        rate = sign * lp.sense[column] * lp.line[column]
        price = abs(lp.duals[column]) + 1e-11  # the addend favours a large pivot among ties
        if price < least * rate and rate > _SMALLEST_PIVOT:
            entering, least = column, price / rate
    return entering


@lean_subkernel
def _pivot(lp: CoveringLp, leaving: int, entering: int, shortfall: float) -> float:
    """Make the violated constraint tight, and release column `entering`. Gives the added spend."""
    line, width, scale = lp.line, _width(lp), 1 / lp.line[entering]
    freed = lp.holder[entering]
    if freed >= 0:
        row = lp.rows[0]
        lp.rows[0] += 1
        lp.basic[row], lp.place[freed] = freed, ~row
        for column in range(width):
            lp.tableau[row, column] = column == entering
    line[entering] -= 1.0
    for row in range(lp.rows[0]):
        target = lp.tableau[row]
        factor = target[entering] * scale
        if abs(factor) > 1e-12:
            lp.share[lp.basic[row]] += factor * shortfall
            for column in range(width):
                target[column] -= factor * line[column]
    factor = lp.duals[entering] * scale
    for column in range(width):
        lp.duals[column] -= factor * line[column]
    lp.holder[entering], lp.sense[entering] = leaving, 1.0
    if leaving >= 0:
        _retire(lp, leaving, entering, shortfall)
    lp.work[0] += 200 + (lp.rows[0] + 20) * width // 8
    return float(factor * shortfall)


@lean_subkernel
def _retire(lp: CoveringLp, facility: int, column: int, step: float) -> None:
    """A facility has reached a bound: it gives up its row, and takes this column."""
    row, last = ~lp.place[facility], lp.rows[0] - 1
    for other in range(lp.columns[0]):
        lp.tableau[row, other] = lp.tableau[last, other]
    lp.basic[row] = lp.basic[last]
    lp.place[lp.basic[row]], lp.rows[0] = ~row, last
    lower, upper = lp.lower[facility], lp.upper[facility]
    lp.place[facility] = column
    lp.share[facility] = lower if step > 0 else upper
    lp.sense[column] = upper - lower if step > 0 else lower - upper
