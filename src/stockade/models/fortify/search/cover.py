"""The least spend that touches every threat, if protection could be fractional.

A dual simplex method on a dense tableau, whose size does not depend on the number of threats.
Every share lies between two bounds, so any basis is a valid start for any node of the tree.
Nothing is pruned on the tableau's word: `certify` works the bound out afresh.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stockade.models.fortify.search.pool import Pool
from stockade.schema.arrays import Floats, Ints
from stockade.solving.kernels import subkernel

ROWS, COLUMNS, WORK = 0, 1, 2
_UNSEEN = 2**40  # the place of a facility that no threat has yet brought into the tableau
_TOLERANCE = 1e-7
_SMALLEST_PIVOT = 1e-7
_NUDGE = 1e-4
_SHORTLIST = 96
_VECTOR = 16  # rows are padded to a multiple of this, which the compiler's loops take at once


class Cover(NamedTuple):
    """A column stands for a tight constraint: a facility at a bound, or a threat just touched.

    A row stands for a facility between its bounds, and says how its share moves with each column.
    """

    costs: Floats
    nudged: Floats  # the costs, slightly perturbed so that the simplex method does not stall
    lower: Floats
    upper: Floats
    share: Floats  # how far each facility is protected, then a zero for the padding of threats
    place: Ints  # per facility: its column, or ~row
    tableau: Floats
    basic: Ints  # per row: its facility
    holder: Ints  # per column: its facility, or ~threat
    sense: Floats  # per column: 1 if it may rise, -1 if it may fall, else 0
    duals: Floats  # per column
    line: Floats  # scratch, per column
    slack: Floats  # per facility: its cost less the duals of its threats, after `certify`
    shortlist: Ints
    sizes: Ints  # by ROWS, COLUMNS and WORK


def new_cover(costs: Floats, rng: np.random.Generator) -> Cover:
    facilities = len(costs)
    columns = facilities + _VECTOR
    return Cover(
        costs=costs,
        nudged=costs + _NUDGE * rng.uniform(0.1, 0.9, facilities) * (costs + 1e-4),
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
        slack=np.zeros(facilities + 1),
        shortlist=np.zeros(_SHORTLIST, np.int64),
        sizes=np.zeros(3, np.int64),
    )


@subkernel
def restart(cover: Cover) -> None:
    """Go back to the basis with no threat in it, which sheds all rounding error."""
    cover.sizes[ROWS] = cover.sizes[COLUMNS] = 0
    cover.place[:] = _UNSEEN
    cover.holder[:] = 0


@subkernel
def optimise(cover: Cover, pool: Pool, budget: float, now: int) -> bool:
    """Pivot until every threat is touched or the budget is passed. False if the method failed."""
    spend, listed = _follow_bounds(cover), 0
    for _ in range(500 + 20 * len(cover.costs)):
        if spend > budget * (1 + _NUDGE) + _NUDGE:
            return True
        leaving, shortfall, listed = _most_violated(cover, pool, listed)
        if abs(shortfall) <= _TOLERANCE:
            listed = _shortlist(cover, pool)
            if listed == 0:
                return True
            continue
        if leaving < 0:
            pool.used[~leaving] = now
        _express(cover, pool, leaving)
        entering = _ratio_test(cover, shortfall)
        if entering < 0:
            return False
        spend += _pivot(cover, leaving, entering, shortfall)
    return False


@subkernel
def certify(cover: Cover, pool: Pool) -> float:
    """A spend that no plan within the bounds can beat. By weak duality, any duals give one."""
    bound, slack = 0.0, cover.slack
    for facility in range(len(cover.costs)):
        slack[facility] = cover.costs[facility]
    for column in range(cover.sizes[COLUMNS]):
        if cover.holder[column] < 0 and cover.duals[column] > 0:
            bound += cover.duals[column]
            threat, dual = ~cover.holder[column], cover.duals[column]
            for member in range(pool.members.shape[1]):
                slack[pool.members[threat, member]] -= dual * pool.parts[threat, member]
    for facility in range(len(cover.costs)):
        share = cover.lower[facility] if slack[facility] > 0 else cover.upper[facility]
        bound += slack[facility] * share
    cover.sizes[WORK] += 15 * len(cover.costs)
    return bound


@subkernel
def hopeless(cover: Cover, pool: Pool) -> bool:
    """Whether so many members of some threat are banned that no plan can touch it."""
    for threat in range(pool.size[0]):
        allowed = 0.0
        for member in range(pool.members.shape[1]):
            if pool.members[threat, member] < len(cover.upper):
                allowed += cover.upper[pool.members[threat, member]] * pool.parts[threat, member]
        if allowed < 1:
            return True
    return False


@subkernel
def _touch(cover: Cover, pool: Pool, threat: int) -> float:
    total = 0.0
    for member in range(pool.members.shape[1]):
        total += cover.share[pool.members[threat, member]] * pool.parts[threat, member]
    return total


@subkernel
def _follow_bounds(cover: Cover) -> float:
    """Move each facility that sits on a bound to the one that its dual calls for. The spend."""
    for facility in range(len(cover.costs)):
        column, lower, upper = cover.place[facility], cover.lower[facility], cover.upper[facility]
        if column == _UNSEEN:
            cover.share[facility] = lower
        elif column >= 0:
            rises = cover.duals[column] >= 0
            cover.sense[column] = upper - lower if rises else lower - upper
            step = (lower if rises else upper) - cover.share[facility]
            if step:
                cover.share[facility] += step
                for row in range(cover.sizes[ROWS]):
                    cover.share[cover.basic[row]] += step * cover.tableau[row, column]
    spend = 0.0
    for facility in range(len(cover.costs)):
        spend += cover.nudged[facility] * cover.share[facility]
    return spend


@subkernel
def _most_violated(cover: Cover, pool: Pool, listed: int) -> tuple[int, float, int]:
    """A facility or ~threat, the step that would mend it, and how many stay on the shortlist."""
    leaving, shortfall, kept = 0, 0.0, 0
    for row in range(cover.sizes[ROWS]):
        facility = cover.basic[row]
        share = cover.share[facility]
        step = min(max(share, cover.lower[facility]), cover.upper[facility]) - share
        if abs(step) > abs(shortfall):
            leaving, shortfall = facility, step
    for entry in range(listed):
        threat = cover.shortlist[entry]
        lacking = 1 - _touch(cover, pool, threat)
        cover.shortlist[kept] = threat
        kept += lacking > -0.2  # one that is well touched is unlikely to matter again soon
        if lacking > abs(shortfall):
            leaving, shortfall = ~threat, lacking
    return leaving, shortfall, kept


@subkernel
def _shortlist(cover: Cover, pool: Pool) -> int:
    """List some of the least touched threats: the worst of each of several buckets."""
    listed, buckets = 0, len(cover.shortlist)
    length = pool.size[0] // buckets + 1
    for bucket in range(buckets):
        worst, least = -1, 1 - 2 * _TOLERANCE
        for threat in range(bucket * length, min((bucket + 1) * length, pool.size[0])):
            total = _touch(cover, pool, threat)
            if total < least:
                worst, least = threat, total
        if worst >= 0:
            cover.shortlist[listed] = worst
            listed += 1
    cover.sizes[WORK] += pool.size[0] * pool.members.shape[1] // 3
    return listed


@subkernel
def _width(cover: Cover) -> int:
    return int((cover.sizes[COLUMNS] + _VECTOR - 1) // _VECTOR * _VECTOR)


@subkernel
def _admit(cover: Cover, facility: int) -> None:
    """Give a facility its column. So far it has been in no tight threat."""
    column = cover.sizes[COLUMNS]
    cover.sizes[COLUMNS] += 1
    cover.place[facility], cover.holder[column] = column, facility
    cover.duals[column] = cover.nudged[facility]
    cover.sense[column] = cover.upper[facility] - cover.lower[facility]
    for row in range(cover.sizes[ROWS]):
        cover.tableau[row, column] = 0.0


@subkernel
def _express(cover: Cover, pool: Pool, leaving: int) -> None:
    """Write a facility's share, or a threat's touch, in terms of the columns."""
    line = cover.line
    for column in range(len(line)):
        line[column] = 0.0
    for member in range(pool.members.shape[1] if leaving < 0 else 1):
        facility = int(pool.members[~leaving, member]) if leaving < 0 else leaving
        if facility == len(cover.costs):
            break
        part = pool.parts[~leaving, member] if leaving < 0 else 1.0
        if cover.place[facility] == _UNSEEN:
            _admit(cover, facility)
        if cover.place[facility] >= 0:
            line[cover.place[facility]] += part
        else:
            source = cover.tableau[~cover.place[facility]]
            for column in range(cover.sizes[COLUMNS]):
                line[column] += part * source[column]


@subkernel
def _ratio_test(cover: Cover, shortfall: float) -> int:
    """The column that mends the shortfall at the least cost, or -1 if none can."""
    entering, least, sign = -1, 1e30, 1.0 if shortfall > 0 else -1.0
    for column in range(cover.sizes[COLUMNS]):
        rate = sign * cover.sense[column] * cover.line[column]
        price = abs(cover.duals[column]) + 1e-11  # the addend favours a large pivot among ties
        if price < least * rate and rate > _SMALLEST_PIVOT:
            entering, least = column, price / rate
    return entering


@subkernel
def _pivot(cover: Cover, leaving: int, entering: int, shortfall: float) -> float:
    """Make the violated constraint tight, and release column `entering`. Gives the added spend."""
    line, width, scale = cover.line, _width(cover), 1 / cover.line[entering]
    freed = cover.holder[entering]
    if freed >= 0:
        row = cover.sizes[ROWS]
        cover.sizes[ROWS] += 1
        cover.basic[row], cover.place[freed] = freed, ~row
        for column in range(width):
            cover.tableau[row, column] = column == entering
    line[entering] -= 1.0
    for row in range(cover.sizes[ROWS]):
        target = cover.tableau[row]
        factor = target[entering] * scale
        if abs(factor) > 1e-12:
            cover.share[cover.basic[row]] += factor * shortfall
            for column in range(width):
                target[column] -= factor * line[column]
    factor = cover.duals[entering] * scale
    for column in range(width):
        cover.duals[column] -= factor * line[column]
    cover.holder[entering], cover.sense[entering] = leaving, 1.0
    if leaving >= 0:
        _retire(cover, leaving, entering, shortfall)
    cover.sizes[WORK] += 200 + (cover.sizes[ROWS] + 20) * width // 8
    return float(factor * shortfall)


@subkernel
def _retire(cover: Cover, facility: int, column: int, step: float) -> None:
    """A facility has reached a bound: it gives up its row, and takes this column."""
    row, last = ~cover.place[facility], cover.sizes[ROWS] - 1
    for other in range(cover.sizes[COLUMNS]):
        cover.tableau[row, other] = cover.tableau[last, other]
    cover.basic[row] = cover.basic[last]
    cover.place[cover.basic[row]], cover.sizes[ROWS] = ~row, last
    lower, upper = cover.lower[facility], cover.upper[facility]
    cover.place[facility] = column
    cover.share[facility] = lower if step > 0 else upper
    cover.sense[column] = upper - lower if step > 0 else lower - upper
