"""The least spend that touches every threat, if protection could be fractional.

A dual simplex method on a dense tableau, which has one column per facility however many threats
there are. Every variable lies between two bounds, so any basis is a valid start for any node of
the tree. Nothing is pruned on the tableau's word: `certify` works the bound out afresh.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stockade.arrays import Floats, Ints
from stockade.fortify.search.pool import Pool
from stockade.solving.kernels import subkernel

TOLERANCE = 1e-7
_SMALLEST_PIVOT = 1e-7
_NUDGE = 1e-4
_SHORTLIST = 48


class Cover(NamedTuple):
    """Each column of the tableau stands for a tight constraint: a facility's bound, or a threat."""

    costs: Floats
    nudged: Floats  # the costs, slightly perturbed so that the simplex method does not stall
    lower: Floats
    upper: Floats
    share: Floats  # how far each facility is protected, then a zero for the padding of rows
    tableau: Floats  # [basic facility, column]: how its share moves with that constraint
    holder: Ints  # per column: a facility, or ~threat
    column: Ints  # per facility: its column, or -1 if it is basic
    duals: Floats  # per column
    row: Floats  # scratch, per column
    slack: Floats  # per facility: its cost less the duals of its threats, after `certify`
    shortlist: Ints
    work: Ints  # one number


def new_cover(costs: Floats, rng: np.random.Generator) -> Cover:
    facilities = len(costs)
    nudged = costs + _NUDGE * rng.uniform(0.1, 0.9, facilities) * (costs + 1e-4)
    return Cover(
        costs=costs,
        nudged=nudged,
        lower=np.zeros(facilities),
        upper=np.ones(facilities),
        share=np.zeros(facilities + 1),
        tableau=np.zeros((facilities, facilities)),  # only the rows in use are ever paged in
        holder=np.arange(facilities),
        column=np.arange(facilities),
        duals=nudged.copy(),
        row=np.zeros(facilities),
        slack=np.zeros(facilities + 1),
        shortlist=np.zeros(_SHORTLIST, np.int64),
        work=np.zeros(1, np.int64),
    )


@subkernel
def restart(cover: Cover) -> None:
    """Go back to the basis with no threat in it, which sheds all rounding error."""
    for facility in range(len(cover.costs)):
        cover.holder[facility] = cover.column[facility] = facility
        cover.duals[facility] = cover.nudged[facility]


@subkernel
def optimise(cover: Cover, pool: Pool, budget: float, now: int) -> bool:
    """Pivot until every threat is touched or the budget is passed. False if the method failed."""
    _follow_bounds(cover)
    listed = 0
    for _ in range(200 + 20 * len(cover.costs)):
        spend, leaving, shortfall = _survey(cover)
        if spend > budget * (1 + _NUDGE) + _NUDGE:
            return True
        for place in range(listed):
            lacking = 1 - touch(cover, pool, cover.shortlist[place])
            if lacking > abs(shortfall):
                leaving, shortfall = ~cover.shortlist[place], lacking
        cover.work[0] += listed * pool.members.shape[1]
        if abs(shortfall) <= TOLERANCE:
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
        _pivot(cover, leaving, entering, shortfall)
    return False


@subkernel
def certify(cover: Cover, pool: Pool) -> float:
    """A spend that no plan within the bounds can beat. By weak duality, any duals give one."""
    bound, slack = 0.0, cover.slack
    for facility in range(len(cover.costs)):
        slack[facility] = cover.costs[facility]
    for column in range(len(cover.costs)):
        if cover.holder[column] < 0 and cover.duals[column] > 0:
            bound += cover.duals[column]
            for place in range(pool.members.shape[1]):
                slack[pool.members[~cover.holder[column], place]] -= cover.duals[column]
    for facility in range(len(cover.costs)):
        share = cover.lower[facility] if slack[facility] > 0 else cover.upper[facility]
        bound += slack[facility] * share
    return bound


@subkernel
def touch(cover: Cover, pool: Pool, threat: int) -> float:
    total = 0.0
    for place in range(pool.members.shape[1]):
        total += cover.share[pool.members[threat, place]]
    return total


@subkernel
def _follow_bounds(cover: Cover) -> None:
    """Move each facility that sits on a bound to the one that its dual calls for."""
    for facility in range(len(cover.costs)):
        column = cover.column[facility]
        if column < 0:
            continue
        wanted = cover.lower[facility] if cover.duals[column] >= 0 else cover.upper[facility]
        step = wanted - cover.share[facility]
        if step:
            cover.share[facility] = wanted
            for basic in range(len(cover.costs)):
                if cover.column[basic] < 0:
                    cover.share[basic] += step * cover.tableau[basic, column]


@subkernel
def _survey(cover: Cover) -> tuple[float, int, float]:
    """The spend, the facility farthest outside its bounds, and the step that would mend it."""
    spend, leaving, shortfall = 0.0, 0, 0.0
    for facility in range(len(cover.costs)):
        share = cover.share[facility]
        spend += cover.nudged[facility] * share
        step = min(max(share, cover.lower[facility]), cover.upper[facility]) - share
        if abs(step) > abs(shortfall):
            leaving, shortfall = facility, step
    return spend, leaving, shortfall


@subkernel
def _shortlist(cover: Cover, pool: Pool) -> int:
    """List some of the least touched threats: the worst of each of several buckets."""
    listed, buckets = 0, len(cover.shortlist)
    length = pool.size[0] // buckets + 1
    for bucket in range(buckets):
        worst, least = -1, 1 - 2 * TOLERANCE
        for threat in range(bucket * length, min((bucket + 1) * length, pool.size[0])):
            total = touch(cover, pool, threat)
            if total < least:
                worst, least = threat, total
        if worst >= 0:
            cover.shortlist[listed] = worst
            listed += 1
    cover.work[0] += pool.size[0] * pool.members.shape[1] // 2
    return listed


@subkernel
def _express(cover: Cover, pool: Pool, leaving: int) -> None:
    """Write a facility's share, or a threat's touch, in terms of the columns."""
    row = cover.row
    for column in range(len(row)):
        row[column] = 0.0
    for place in range(pool.members.shape[1] if leaving < 0 else 1):
        facility = np.int64(pool.members[~leaving, place]) if leaving < 0 else leaving
        if facility == len(row):
            break
        if cover.column[facility] >= 0:
            row[cover.column[facility]] += 1.0
        else:
            source = cover.tableau[facility]
            for column in range(len(row)):
                row[column] += source[column]


@subkernel
def _ratio_test(cover: Cover, shortfall: float) -> int:
    """The column that mends the shortfall at the least cost, or -1 if none can."""
    entering, least, sign = -1, np.inf, 1.0 if shortfall > 0 else -1.0
    for column in range(len(cover.row)):
        rate, holder = sign * cover.row[column], cover.holder[column]
        if abs(rate) < _SMALLEST_PIVOT:
            continue
        if holder >= 0 and cover.lower[holder] == cover.upper[holder]:
            continue
        if holder >= 0 and cover.share[holder] > 0.5:
            rate = -rate
        # The small addend favours a large pivot among near ties.
        if rate > 0 and abs(cover.duals[column]) + 1e-11 < least * rate:
            entering, least = column, (abs(cover.duals[column]) + 1e-11) / rate
    return entering


@subkernel
def _pivot(cover: Cover, leaving: int, entering: int, shortfall: float) -> None:
    """Make the violated constraint tight, and release the one in column `entering`."""
    row, freed, pivot = cover.row, cover.holder[entering], cover.row[entering]
    if freed >= 0:
        for column in range(len(row)):
            cover.tableau[freed, column] = column == entering
        cover.column[freed] = -1
    row[entering] -= 1.0
    for facility in range(len(row)):
        if cover.column[facility] < 0 and abs(cover.tableau[facility, entering]) > 1e-12:
            target = cover.tableau[facility]
            factor = target[entering] / pivot
            cover.share[facility] += factor * shortfall
            for column in range(len(row)):
                target[column] -= factor * row[column]
            cover.work[0] += 5 + len(row) // 6
    factor = cover.duals[entering] / pivot
    for column in range(len(row)):
        cover.duals[column] -= factor * row[column]
    cover.holder[entering] = leaving
    if leaving >= 0:
        cover.column[leaving] = entering
        cover.share[leaving] = 1.0 if cover.share[leaving] > 0.5 else 0.0
    cover.work[0] += 6 * len(row)
