"""A problem with its routes found: all that scoring a layout needs.

A detector that has a route in view for l metres gives it the dose rate * l. Doses add up, and no
alarm sounds with the chance exp(-dose), the route's miss. An attack by the route then harms

    casualties * (1 - neutralize + neutralize * miss)

people on average. The objective is the mean of that over the routes, or its largest.
"""

from __future__ import annotations

import copy
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from stockade.geo.floors.floor import HAIR
from stockade.geo.floors.routes import MOST_TIES, find_routes, is_exact
from stockade.geo.sensors.fixed import fixed_in
from stockade.geo.sensors.layout import Layout
from stockade.geo.sensors.sight import Coverage, Lines, Walls
from stockade.models.detectors.core.evasion import MOST_CELLS, Evasion, EvasiveRoute, turns_of
from stockade.models.detectors.core.ground import Ground
from stockade.models.detectors.core.step_doses import StepDoses
from stockade.models.detectors.problem import Problem
from stockade.models.detectors.problem.sites import TYPING_METRES
from stockade.models.detectors.problem.venue import Venue
from stockade.schema.arrays import Bools, Floats, Ints
from stockade.schema.errors import InputError, too_many
from stockade.schema.words import amount, count, in_full, series
from stockade.solving.run import OutOfTimeError, Run
from stockade.solving.sparse import Sparse
from stockade.solving.tolerances import ROUNDING

MOST_SCORED = 50_000_000  # pairs of a detector and a route
_COMPARING_SHARE = 0.25  # of the time limit, for shortest routes that serve only to compare
_TYPED_TOTAL = 1e-6  # probabilities whose sum is this near 1 were meant to sum to 1
_MOST_PAIRS_NAMED = 5


@dataclass(frozen=True, eq=False, kw_only=True)
class Instance:
    """A pair of entrance and target has one route, or several that tie and share its probability.

    From `pairs` to `casualties`, each field is by route. `prepare` gives the shortest routes,
    whichever the attacker, or none if the problem `is_timely`. `evading` gives those round a plan.
    """

    problem: Problem
    venue: Venue
    walls_by_level: list[Walls | None]  # None where nothing blocks detection
    pairs: Ints  # its place in `venue.threats`
    cells: list[Ints]  # the (row, col) at which it starts, turns and ends
    watched: list[Floats]  # the part on which an alarm comes in time, as (x, y) in cells
    lengths: Floats  # metres
    probabilities: Floats
    casualties: Floats  # of an attack that is not stopped
    crowded: Ints  # the pairs with more tied routes than were kept
    evasive: bool = False  # these are the routes round one layout, and not the shortest

    @property
    def walls(self) -> Walls | None:
        """Those of the first level."""
        return self.walls_by_level[0]

    def ends(self, pair: int) -> tuple[str, str]:
        """The ids of a pair's entrance and target."""
        threats = self.venue.threats
        entrance = self.problem.entrances["id"][threats.entrances[pair]]
        target = self.problem.targets["id"][threats.targets[pair]]
        return entrance, target

    def check_size(self, new: int, key: str) -> None:
        """Refuse so many new detectors if scoring could not hold a dose for each on each route."""
        detectors = new + len(self.venue.installed)
        routes = len(self.pairs)
        if detectors * routes > MOST_SCORED:
            what = f"pairs of {detectors:,} detectors and {routes:,} routes"
            remedy = "Use fewer detectors, or merge nearby entrances or targets."
            raise InputError(too_many(detectors * routes, MOST_SCORED, what, remedy, key))

    def fixed_in(self, plan: Layout) -> Bools:
        """Which of a plan's detectors are the fixed ones. `PlanError` names any that it lacks."""
        slack = TYPING_METRES * min(1.0, self.problem.cell_size)
        return fixed_in(plan, self.venue.fixed, self.problem, self.problem.fixed_detectors, slack)

    def remainder(self) -> Instance:
        """What is left to choose: what is fixed is installed here, and paid for."""
        venue = self.venue
        if not len(venue.fixed) and not len(venue.fixed_upgrades):
            return self
        rest = copy.copy(self)  # unlike `replace`, this keeps the cached lines and steps
        catalogue = venue.catalogue.after_buying(venue.fixed)
        if spend := float(venue.upgrades.costs[venue.fixed_upgrades].sum()):
            # As there, the subtraction must not bar a plan that spends the budget exactly.
            left = max(catalogue.budget + ROUNDING * venue.catalogue.budget - spend, 0.0)
            catalogue = replace(catalogue, budget=left, committed=catalogue.committed + spend)
        vars(rest)["venue"] = replace(
            venue,
            installed=Layout.joined(venue.installed, venue.fixed),
            fixed=Layout.joined(),
            installed_upgrades=venue.fixed_upgrades,
            fixed_upgrades=venue.installed_upgrades,  # which are none
            catalogue=catalogue,
        )
        return rest

    @cached_property
    def lines(self) -> Lines:
        """The watched part of each route, in metres."""
        return Lines.of([part * self.venue.floor.cell_size for part in self.watched])

    @cached_property
    def ground(self) -> Ground:
        return Ground.of(self.problem)

    @cached_property
    def _plain_evasion(self) -> Evasion:
        return Evasion.of(self.problem, self.ground, np.empty(0, np.int64))

    def evasion_with(self, upgrades: Ints, response: float | None = None) -> Evasion:
        """The evasive attacker's problem under these upgrades, and those that are installed."""
        upgrades = np.union1d(upgrades, self.venue.installed_upgrades).astype(np.int64)
        if response is None and not len(upgrades):
            return self._plain_evasion
        return Evasion.of(self.problem, self.ground, upgrades, response)

    def coverage(self, layout: Layout, run: Run | None = None) -> Coverage:
        """The dose that each detector gives each route. Only a shortest one has an approach."""
        sensors = self.venue.sensors(layout)
        return Coverage(self.lines, sensors, self.walls, approach=not self.evasive, run=run)

    def on_steps(self, layout: Layout) -> Sparse:
        """A slice for each detector: its dose on each edge that an evasive attacker could take."""
        return StepDoses(self.ground, layout, self.walls_by_level).by_sensor()

    def evading(self, routes: list[EvasiveRoute]) -> Instance:
        """The same problem with these routes, one for each pair.

        Where a route has several levels, its `cells` and its `watched` part run on through them.
        """
        steps = self.ground.steps
        watched = [
            _centres(np.vstack([leg.cells for leg in route.legs if leg.in_time]))
            if route.arrival
            else np.empty((0, 2))
            for route in routes
        ]
        threats = self.venue.threats
        routed = replace(
            self,
            pairs=np.arange(len(routes)),
            cells=[turns_of(route)[1] for route in routes],
            watched=watched,
            lengths=np.array([steps.spans[route.steps].sum() for route in routes])
            * steps.cell_size,
            probabilities=threats.probabilities,
            casualties=self.venue.casualties[threats.targets],
            crowded=self.crowded[:0],
            evasive=True,
        )
        vars(routed)["ground"] = self.ground
        return routed

    def harm(self, miss: Floats) -> Floats:
        """The mean casualties of an attack by each route, given the chance of no alarm on it."""
        return self.casualties * (1 - self.problem.neutralize + self.problem.neutralize * miss)

    def value(self, miss: Floats) -> float:
        """The objective, given the chance of no alarm on each route."""
        harm = self.harm(miss)
        return float(harm.max() if self.problem.objective == "worst" else self.probabilities @ harm)


def prepare(problem: Problem, run: Run) -> Instance:
    """Find each pair's shortest routes, and warn of those that no detector can help."""
    venue = problem._venue
    floor = venue.floor
    threats = venue.threats
    if problem.attacker == "evasive" and (size := venue.walkable_cells) > MOST_CELLS:
        what = "cells for an evasive attacker to walk on"
        raise InputError(too_many(size, MOST_CELLS, what, "Use larger ones.", "cell_size"))
    routes_by_pair = _shortest_routes(problem, run)
    ties = np.array([len(routes) for routes in routes_by_pair])
    kept = np.minimum(ties, MOST_TIES)
    pairs = np.repeat(np.arange(len(routes_by_pair)), kept)
    cells = [route for routes in routes_by_pair for route in routes[:MOST_TIES]]
    watched = []
    for route in cells:
        run.check()
        watched.append(_watched_part(route, problem.standoff / floor.cell_size))
    instance = Instance(
        problem=problem,
        venue=venue,
        walls_by_level=[_walls(problem, level) for level in range(len(venue.levels))],
        pairs=pairs,
        cells=cells,
        watched=watched,
        lengths=_lengths(cells) * floor.cell_size,
        probabilities=(threats.probabilities / np.maximum(kept, 1))[pairs],
        casualties=venue.casualties[threats.targets[pairs]],
        crowded=np.flatnonzero(ties > MOST_TIES),
    )
    instance.check_size(0, "installed")
    _warn(instance, run)
    return instance


def _walls(problem: Problem, level: int) -> Walls | None:
    """What blocks the view on a level: its opaque barriers, and with `line_of_sight` its walls."""
    floor = problem._venue.levels[level].floor
    barriers = problem._venue.barriers
    opaque = np.flatnonzero(barriers.opaque & (barriers.levels == level))
    if not problem.line_of_sight and not len(opaque):
        return None
    walls = Walls.of_cells(floor.blocked & problem.line_of_sight, floor.cell_size)
    lines = [barriers.lines[row] for row in opaque]
    backs = [segments[:, [2, 3, 0, 1]] for segments in lines]  # a face is seen from one side only
    return replace(walls, faces=np.vstack([walls.faces, *lines, *backs]))


def _shortest_routes(problem: Problem, run: Run) -> list[list[Ints]]:
    """By pair. Against an evasive attacker they only serve to compare, so slow ones are dropped."""
    venue = problem._venue
    if problem.is_timely:
        return [[] for _ in venue.threats.targets]
    blocked = venue.floor.blocked
    starts = venue.entrances[venue.threats.entrances]
    ends = venue.targets[venue.threats.targets]
    if problem.attacker == "direct":
        return find_routes(blocked, starts, ends, run, exact=is_exact(blocked))
    brief = run.step(_COMPARING_SHARE * run.remaining)
    try:
        return find_routes(blocked, starts, ends, brief, exact=is_exact(blocked))
    except OutOfTimeError:
        return [[] for _ in starts]


def _centres(cells: Ints) -> Floats:
    """Each (row, col) as the (x, y) of its centre, in cells."""
    return np.asarray(cells[:, ::-1] + 0.5)


def _lengths(routes: list[Ints]) -> Floats:
    """In cells."""
    return np.array([np.hypot(*(route[1:] - route[:-1]).T).sum() for route in routes])


def _watched_part(cells: Ints, standoff: float) -> Floats:
    """A route as (x, y), without its last `standoff`, all in cells. It is empty if none is left."""
    points = _centres(cells)
    along = np.append(0.0, np.cumsum(np.hypot(*np.diff(points, axis=0).T)))
    end = along[-1] - standoff
    if end <= HAIR:
        return np.empty((0, 2))
    last = int(np.searchsorted(along, end - HAIR))  # the end of the leg on which the part stops
    share = (end - along[last - 1]) / (along[last] - along[last - 1])
    points[last] = points[last - 1] + share * (points[last] - points[last - 1])
    return np.ascontiguousarray(points[: last + 1])


def _hopeless(instance: Instance) -> dict[int, float | None]:
    """The pairs whose attacker is too near his target as soon as he enters, whatever is bought.

    Under `response`, each has the seconds that are missing.
    """
    if instance.problem.attacker == "direct":
        routes = zip(instance.pairs.tolist(), instance.watched, strict=True)
        return dict.fromkeys(sorted({pair for pair, part in routes if not len(part)}))
    evasion = instance.evasion_with(np.arange(len(instance.venue.upgrades)))
    pairs = range(len(evasion.pairs))
    late = (pair for pair in pairs if evasion.least_late_effort(pair) is not None)
    return {pair: evasion.seconds_missing(pair) for pair in late}


def _why_hopeless(problem: Problem, missing: list[float]) -> str:
    if problem.response is None:
        standoff = amount(problem.standoff, "m")
        return f"the target is within the standoff of {standoff} from the entrance"
    upgraded = ", with every upgrade bought" if problem.upgrades else ""
    if not max(missing):
        return (
            f"even after an alarm at the entrance, guards come just as he is done{upgraded}, "
            "which is too late. Add some delay, or shorten response"
        )
    most = "up to " if min(missing) < max(missing) else ""
    return (
        f"even after an alarm at the entrance, guards come {most}{amount(max(missing), 's')} too "
        f"late{upgraded}. Add more delay than that, or shorten response"
    )


def _warn(instance: Instance, run: Run) -> None:
    """Warn of doubtful barriers, hopeless pairs, too many ties, and rescaled probabilities."""

    def named(pairs: list[int]) -> str:
        ways = ["from '{}' to '{}'".format(*instance.ends(pair)) for pair in pairs]
        return series(ways, _MOST_PAIRS_NAMED)

    if instance.problem.barriers:
        from stockade.models.detectors.core.barrier_doubts import barrier_doubts

        for doubt in barrier_doubts(instance.problem, instance.ground):
            run.warn(doubt)
    if hopeless := _hopeless(instance):
        why = _why_hopeless(instance.problem, [seconds or 0.0 for seconds in hopeless.values()])
        run.warn(f"No detector can help on the way {named(list(hopeless))}: {why}.")
    if len(instance.crowded) and instance.problem.attacker == "direct":
        run.warn(
            f"More than {MOST_TIES} equally short routes tie for "
            f"{count(len(instance.crowded), 'pair')}, {named(instance.crowded.tolist())}. "
            f"The first {MOST_TIES} of each count."
        )
    total = instance.venue.threats.given_total
    if abs(total - 1) > _TYPED_TOTAL:
        run.warn(
            f"The probabilities in threats sum to {in_full(total)}, and were scaled to sum to 1."
        )
