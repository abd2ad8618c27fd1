"""A first plan for a large network, from the few places where the routes narrow.

Each step of either search there takes a shortest path through the whole network, and a monitor
gains nothing until every route is watched. Yet a few monitors can only watch a narrow cut. So:

1. `cuts.py` finds the narrowest cuts, among the arcs that a good route may take.
2. `miniature.py` keeps the streets about them, and contracts the rest.
3. The usual search solves that small instance, and its plan is scored on the whole network.

If even the narrowest cut is too wide, the best that a plan can do is to force a detour. The steps
are then repeated on the arcs of ever smaller detours.
"""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable
from dataclasses import replace
from typing import Generic, NamedTuple

import numpy as np
from scipy.spatial import KDTree

from stockade.models.contract import Outcome
from stockade.models.monitors.core.doses import DoseInstance
from stockade.models.monitors.core.instance import Instance, Plan
from stockade.models.monitors.core.midpoints import MidpointInstance
from stockade.models.monitors.search.narrows.cuts import NarrowCuts
from stockade.models.monitors.search.narrows.miniature import Detours, InstanceT, miniature
from stockade.schema.arrays import Bools, Floats, Ints
from stockade.solving.run import OutOfTimeError, Run
from stockade.solving.tolerances import ROUNDING

_MOST_CUTS = 4
_WIDER = 2  # a further cut may have so many times the arcs of the narrowest
# Distances from a cut, in reaches: of the sites, and of the arcs. A route can skirt every view.
_SITES_WITHIN = 2.0
_ARCS_WITHIN = 3.5
_MOST_ZONE_SHARE = 0.5  # of the arcs. A larger zone would save nothing
_SITES_PER_MONITOR = 150  # the nearest to the cuts
_FREE_SITES_PER_REACH = 8  # where monitors may stand anywhere: how finely places are told apart
_NARROWING = 3.0  # of the detour that is allowed, from one attempt to the next
_MOST_ATTEMPTS = 8
_SAMPLE = 16  # sites, for an estimate of what a monitor sees
_LEAST_GAP = 0.005  # that is asked of a miniature
# The time for one miniature: so many seconds, plus a share of what is left, up to a limit.
_LEAST_SECONDS = 0.5
_TIME_SHARE = 0.1
_MOST_SECONDS = 10.0


def plan_at_narrows(
    solve: Callable[[InstanceT, Run, Plan | None], Outcome[Plan]],
    instance: InstanceT,
    run: Run,
    start: Plan | None,
) -> Plan | None:
    """The better of `start` and the plans that `solve` finds at the narrows; None if there is none.

    The instance is a network, with nothing fixed. Each better plan's value is reported.
    """
    power = _Power.of(instance)
    if not power.monitors or not power.exposure or run.stopped:
        return start
    narrows = _Narrows(instance, power)
    best = start
    gain = 0.0 if start is None else narrows.gain(start)
    allowed = power.monitors * power.exposure  # the largest detour of an open arc
    open_before = 0
    for _ in range(_MOST_ATTEMPTS):
        if gain >= allowed or run.stopped:  # the intruder could step round any narrower barrier
            break
        open_arcs = narrows.detour_by_arc <= allowed
        allowed /= _NARROWING
        if np.count_nonzero(open_arcs) == open_before:
            continue
        open_before = int(np.count_nonzero(open_arcs))
        small = narrows.miniature(open_arcs, run)
        plan = None if small is None else _solved(solve, small, run)
        if plan is not None and (found := narrows.gain(plan)) > gain + ROUNDING:
            best = plan
            gain = found
            run.report(math.exp(-narrows.least_exposure - gain), None)
    return best


def _solved(
    solve: Callable[[InstanceT, Run, Plan | None], Outcome[Plan]], small: InstanceT, run: Run
) -> Plan | None:
    """A plan for the miniature, within its share of the time. Its warnings are not the user's."""
    seconds = min(_LEAST_SECONDS + _TIME_SHARE * run.remaining, _MOST_SECONDS)
    inner = replace(run.step(seconds, max(run.gap, _LEAST_GAP)), warnings=[], doubts=[])
    with contextlib.suppress(OutOfTimeError):
        return solve(small, inner, None).plan
    return None


class _Power(NamedTuple):
    """Generous estimates of what the budget can do."""

    monitors: int
    arcs: int  # of a cut, that one monitor sees
    exposure: float  # that one monitor adds to a route that passes it

    @classmethod
    def of(cls, instance: Instance) -> _Power:
        ground = instance.ground
        sample = np.random.default_rng(0).integers(len(ground.midpoints), size=_SAMPLE)
        xs, ys = ground.midpoints.T
        in_reach = 1
        for x, y in ground.midpoints[sample]:
            strip = slice(*np.searchsorted(xs, [x - instance.reach, x + instance.reach]))
            in_reach = max(in_reach, int((abs(ys[strip] - y) <= instance.reach).sum()))
        across = int(np.sqrt(in_reach)) + 1  # the arcs on a line through a square of so many
        if isinstance(instance, MidpointInstance):
            return cls(instance.monitors, across, -across * float(instance.sensor.log_evasion(0)))
        assert isinstance(instance, DoseInstance)
        catalogue = instance.catalogue
        affordable = int(catalogue.budget / catalogue.costs[: catalogue.on_sale].min())
        exposure = 2 * float((catalogue.rates * catalogue.radii)[: catalogue.on_sale].max())
        return cls(min(affordable, len(instance.sites)), across, exposure)


class _Narrows(Generic[InstanceT]):
    """What the attempts on one instance share."""

    def __init__(self, instance: InstanceT, power: _Power) -> None:
        self._instance = instance
        self._power = power
        self._detours = Detours.of(instance)
        self._cuttable = _in_sight(instance)
        self.least_exposure = self._detours.least  # with no new monitor
        self.detour_by_arc = self._detours.by_arc(instance)

    def gain(self, plan: Plan) -> float:
        """What a plan adds to the least exposure, on the whole network."""
        return -self._instance.log_evasion(plan) - self.least_exposure

    def miniature(self, open_arcs: Bools, run: Run) -> InstanceT | None:
        """The miniature about the narrowest cuts of these arcs; None if all are too wide."""
        instance = self._instance
        ground = instance.ground
        cuts = NarrowCuts(ground, open_arcs, self._cuttable)
        most = self._power.monitors * self._power.arcs
        points = np.empty((0, 2))  # along the cuts
        for _ in range(_MOST_CUTS):
            cut = cuts.narrowest(most, run)
            if cut is None or not len(cut):
                break
            most = min(most, _WIDER * len(cut))
            points = np.vstack([points, _points_of(instance, cut)])
            cuts.rule_out(self._arcs_near(points, _SITES_WITHIN))
        if not len(points):
            return None
        zone = self._arcs_near(points, _ARCS_WITHIN)
        sites = self._sites_near(points, zone)
        if not len(sites) or len(zone) > _MOST_ZONE_SHARE * len(ground.tails):
            return None
        return miniature(instance, self._detours, zone, open_arcs, sites)

    def _arcs_near(self, points: Floats, reaches: float) -> Ints:
        """The arcs on some route that have an end within so many reaches of one of the points."""
        ground = self._instance.ground
        near = np.zeros(len(ground.positions), np.bool_)
        near[_nearest_first(ground.positions, points, reaches * self._instance.reach)] = True
        arcs = np.flatnonzero(near[ground.tails] | near[ground.heads])
        return arcs[np.isfinite(self.detour_by_arc[arcs])]

    def _sites_near(self, points: Floats, zone: Ints) -> Floats:
        """The sites nearest to the points. With no sites, the zone's nodes and midpoints."""
        instance = self._instance
        ground = instance.ground
        sites = instance.sites
        if sites is None:
            middles = ground.midpoints[ground.midpoint_of[zone]]
            sites = np.vstack([ground.positions[ground.tails[zone]], middles])
            squares = np.floor(sites * _FREE_SITES_PER_REACH / instance.reach)
            sites = sites[np.unique(squares, axis=0, return_index=True)[1]]
        nearest = _nearest_first(sites, points, _SITES_WITHIN * instance.reach)
        return sites[np.sort(nearest[: _SITES_PER_MONITOR * self._power.monitors])]


def _points_of(instance: Instance, arcs: Ints) -> Floats:
    """The ends and the midpoints of these arcs."""
    ground = instance.ground
    ends = ground.positions[np.append(ground.tails[arcs], ground.heads[arcs])]
    return np.vstack([ends, ground.midpoints[ground.midpoint_of[arcs]]])


def _nearest_first(places: Floats, points: Floats, distance: float) -> Ints:
    """The rows of `places` within `distance` of one of the points, from the nearest."""
    rows = np.arange(len(places))
    for axis in range(2):  # a quick test on each axis spares the tree most of the places
        marks = np.concatenate([[-np.inf], np.sort(points[:, axis]), [np.inf]])
        values = places[rows, axis]
        rows = rows[marks[np.searchsorted(marks, values - distance)] <= values + distance]
    apart = KDTree(points).query(places[rows], distance_upper_bound=distance)[0]
    return np.asarray(rows[np.argsort(apart, kind="stable")[: np.isfinite(apart).sum()]])


def _in_sight(instance: Instance) -> Bools:
    """By arc: whether a site is in reach of its midpoint, or with a rate, of one of its ends."""
    ground = instance.ground
    if instance.problem.sites is None or instance.sites is None:
        return np.ones(len(ground.tails), np.bool_)

    def in_reach(places: Floats, sites: Floats) -> Bools:
        return np.isfinite(KDTree(sites).query(places, distance_upper_bound=instance.reach)[0])

    seen = in_reach(ground.midpoints, instance.sites)[ground.midpoint_of]
    if isinstance(instance, DoseInstance):
        nodes_seen = in_reach(ground.positions, instance.sites)
        seen |= nodes_seen[ground.tails] | nodes_seen[ground.heads]
    return seen
