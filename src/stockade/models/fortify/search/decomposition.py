"""A bound and a plan from regions taken in turn, for losses too many for covering cuts to bite.

Each step below lowers a plan's cost or leaves it, so the result is a bound.

1. Drop the terms that span regions, none of which is negative. Each way to protect a region then
   has a profile (`profiles.py`), and the worst loss overall shares the count among them.
2. Round each region's spend down to whole units.
3. Let the planner show one region at a time, and have its share of the losses settled at once. The
   worst loss knows the whole plan, so it costs at least as much as this one.

Dynamic programming solves that game. With b units and k losses left for the regions still to come:

    value(b, k) = min over the ways w of the next region, and max over the sizes s up to k, of
                  profile[w, s] + the value of the later regions at (b - spend[w], k - s)

Costs here are on top of the cost with no loss.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from stockade.models.fortify.core.task import ProtectionTask
from stockade.models.fortify.core.trial import SLICE, Trial
from stockade.models.fortify.search.incumbent import TrialIncumbent
from stockade.models.fortify.search.profiles import Ways, ways_to_protect
from stockade.models.fortify.search.regions import divide
from stockade.models.fortify.search.starts import most_critical, spending_limit
from stockade.schema.arrays import Bools, Floats, Ints
from stockade.solving.kernels import lean_kernel
from stockade.solving.run import Run
from stockade.solving.threads import in_threads
from stockade.solving.tolerances import FEASIBILITY

_MOST_FACILITIES = 1_000
_FIRST_REGION = 11  # facilities. Each more doubles the work
_LARGEST_REGION = 17
_PLAIN_CALLS = 3  # after which the terms' weights are shaken, so that the regions differ
_SHAKE = 0.3  # the standard deviation of the logarithm of a weight's factor
_LARGEST_TERM = 8  # larger ones seldom fall due, and say little of who is whose neighbour
_EMPHASIS = 2.0  # on a term that was dropped, and that the worst loss of the regions' plan used
_MOST_MISSES = 12  # that count, so that new ones can still outweigh them
_MOST_UNITS = 200  # into which the budget is divided
_ORDER_SHAKE = 1.0  # as `_SHAKE`, for a region's place in the order
_MOST_ORDERS = 16  # of one set of regions
_WORK_OF_THE_ORDERS = 200_000_000  # steps of the dynamic program, at the most, but for two orders


class RegionDecomposition:
    """Raises the incumbent's bound, and offers it plans.

    It `applies` to a budget and a fixed number of losses above 1, if there are terms and none is
    negative.
    """

    def __init__(self, task: ProtectionTask, incumbent: TrialIncumbent, run: Run) -> None:
        self._task = task
        self._incumbent = incumbent
        self._run = run
        self._rng = np.random.default_rng(run.seed)
        self._calls = 0
        self._misses: Ints | int = 0  # by term: how often it was dropped, and then fell due
        extra = task.oracle.terms.extra
        fixed_count = len(task.counts) == 1 and task.counts[0] > 1
        small = len(task.costs) <= _MOST_FACILITIES
        droppable = len(extra) > 0 and bool(extra.min() >= 0)
        self.applies = task.limit is None and fixed_count and small and droppable

    def advance(self) -> None:
        """Solve once, with other regions than the last time."""
        task = self._task
        target = self._incumbent.value - task.base
        if not 0 < target < math.inf:
            return
        size = min(_LARGEST_REGION, _FIRST_REGION + self._calls // 2)
        regions = divide(task.oracle.terms, self._weights(size), size)
        self._calls += 1
        bound, plan = relax(task, regions, target, self._rng, self._run)
        self._incumbent.raise_bound(task.base + bound * (1 - FEASIBILITY))
        if plan is not None and (trial := self._offer(plan)):
            self._note_misses(regions, trial.searches[0].lost)

    def _weights(self, size: int) -> Floats:
        """How much it matters to keep each term within one region, of at most this size."""
        terms = self._task.oracle.terms
        sizes = np.diff(terms.starts)
        # A term falls due about half as often for each further member.
        weights = terms.extra * 0.5**sizes * _EMPHASIS**self._misses
        weights[sizes > np.where(self._misses, size, _LARGEST_TERM)] = 0.0
        shake = _SHAKE if self._calls >= _PLAIN_CALLS else 0.0
        return np.asarray(weights * self._rng.lognormal(0, shake, len(weights)))

    def _note_misses(self, regions: list[Ints], lost: Ints) -> None:
        """Count the terms that this loss completes across regions."""
        terms = self._task.oracle.terms
        firsts = terms.starts[:-1].astype(np.int64)
        region_of = np.empty(len(self._task.costs), np.int64)
        for number, region in enumerate(regions):
            region_of[region] = number
        homes = region_of[terms.members]
        spanning = np.minimum.reduceat(homes, firsts) < np.maximum.reduceat(homes, firsts)
        due = np.logical_and.reduceat(np.isin(terms.members, lost), firsts)
        self._misses = np.minimum(self._misses + (spanning & due), _MOST_MISSES)

    def _offer(self, plan: Bools) -> Trial | None:
        """Fit the plan to the budget, which it may pass since spends were rounded, and try it."""
        task = self._task
        for facility in np.argsort(task.harm_alone()):
            if task.spend(plan) <= spending_limit(task):
                break
            plan[facility] = False
        plan = most_critical(task, plan)
        if len(task.missed_lifelines(plan)):
            return None
        trial = Trial(task, plan)
        trial.advance(SLICE)
        self._incumbent.enter(trial)
        return trial


def relax(
    task: ProtectionTask, regions: list[Ints], target: float, rng: np.random.Generator, run: Run
) -> tuple[float, Bools | None]:
    """A bound on every plan's worst loss, of at most `target`; and a good plan, if it sees one.

    `regions` must hold each facility once. The plan may pass the budget a little. Any order of the
    regions gives a bound, so it tries several.
    """
    (count,) = task.counts
    _, budget = task.target_and_budget(math.inf)
    unit = task.grain if task.grain * _MOST_UNITS >= budget else budget / _MOST_UNITS
    unit = unit or 1.0
    units = int(budget / unit + FEASIBILITY)

    def tabulate(region: Ints) -> Ways | None:
        return None if run.stopped else ways_to_protect(task, region, unit, units, target)

    def play(order: Sequence[Ways]) -> list[Floats]:
        """[units, losses]: the values of the last 0, 1, 2... regions of this order."""
        values = [np.zeros((units + 1, count + 1))]
        for ways in order[::-1]:
            values.append(values[-1].copy())  # which is what a region adds once time is up
            if not run.stopped:
                _add_region(ways.spends, ways.profiles, values[-2], values[-1])
        return values

    tables = [ways for ways in in_threads(tabulate, regions, run.threads) if ways]
    work = sum(ways.profiles.size for ways in tables) * (units + 1) * (count + 1)
    tries = min(_MOST_ORDERS, max(2, _WORK_OF_THE_ORDERS // (work + 1)))
    orders = [_an_order(tables, rng) for _ in range(tries)]
    games = zip(orders, in_threads(play, orders, run.threads), strict=True)
    order, values = max(games, key=lambda game: float(game[1][-1][-1, -1]))
    bound = float(values[-1][-1, -1])
    if bound >= target or run.stopped:
        return min(bound, target), None
    return bound, _good_plan(order, values, len(task.costs)) & task.allowed


def _an_order(tables: list[Ways], rng: np.random.Generator) -> list[Ways]:
    """By lot, but mostly with the costliest regions first, as small ones can fill any remainder."""
    stakes = np.array([ways.profiles.max(initial=0) for ways in tables])
    ranks = np.argsort(-stakes * rng.lognormal(0, _ORDER_SHAKE, len(tables)))
    return [tables[rank] for rank in ranks]


def _good_plan(order: list[Ways], values: list[Floats], facilities: int) -> Bools:
    """Take the regions in turn, each in the way that looks best beside those already taken.

    Unlike the game, this lets the worst loss choose its share of all those at the end.
    """
    plan = np.zeros(facilities, np.bool_)
    units_left, count = np.subtract(values[0].shape, 1)
    taken = np.zeros(count + 1)  # the profile of the regions so far
    for ways, later in zip(order, values[-2::-1], strict=True):
        affordable = np.flatnonzero(ways.spends <= units_left)
        if not len(affordable):
            continue
        joined = np.zeros((len(affordable), count + 1))
        for size, costs in enumerate(ways.profiles[affordable].T):
            with_size = taken[: count + 1 - size] + costs[:, None]
            joined[:, size:] = np.maximum(joined[:, size:], with_size)
        outlooks = joined + later[units_left - ways.spends[affordable], ::-1]
        best = int(outlooks.max(axis=1).argmin())
        way = affordable[best]
        plan[ways.facilities] = (~ways.exposed[way] >> np.arange(len(ways.facilities))) & 1
        units_left -= ways.spends[way]
        taken = joined[best]
    return plan


@lean_kernel
def _add_region(spends: Ints, profiles: Floats, later: Floats, values: Floats) -> None:
    """Set `values` for the game that starts with this region. Both are [units, losses]."""
    for units in range(len(values)):
        for losses in range(values.shape[1]):
            least = np.inf
            for way in range(len(spends)):
                if spends[way] > units:
                    break
                rest = later[units - spends[way]]
                worst = 0.0
                for size in range(min(losses + 1, profiles.shape[1])):
                    worst = max(worst, profiles[way, size] + rest[losses - size])
                    if worst >= least:
                        break
                least = min(least, worst)
            values[units, losses] = least
