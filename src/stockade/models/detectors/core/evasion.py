"""The evasive attacker, who knows the layout, and takes the route of least dose to his target.

A pair of entrance and target with casualties C loses C (1 - neutralize) whatever is built, and
C neutralize exp(-dose) more, where the dose is the least of any route. A route earns dose until its
first cell that is too late, since a later alarm is of no use, or else until the target. A cell is
too late if it is within the standoff of the target; or, with `response`, if the quickest way from
it and the task there take no longer than that.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stockade.models.detectors.core.ground import Ground, Reach
from stockade.models.detectors.problem import Problem
from stockade.schema.arrays import Floats, Ints
from stockade.solving.least_dose.failures import NO_SENSOR, doses_after_failure, without_sensor
from stockade.solving.least_dose.routes import Route, RoutePairs, least_doses, least_routes
from stockade.solving.sparse import Sparse

MOST_CELLS = 500_000  # that can be reached
_SECONDS_TO_BUILD = 6e-6  # the steps, for each cell
_SECONDS_PER_TREE = 3e-7  # of least-dose routes, for each cell


class Leg(NamedTuple):
    """A part of a route that is on one level, and all in time for an alarm or all too late."""

    level: int
    cells: Ints  # the (row, col) of its ends and turns
    points: Floats  # the same, as (x, y) in metres
    in_time: bool


class EvasiveRoute(NamedTuple):
    """A route of least dose, all the way from an entrance to a target."""

    dose: float
    nodes: Ints  # of the ground's steps
    steps: Ints  # between them
    arrival: int  # so many of the steps earn dose
    ends_late: bool  # the last of those enters a cell that is too late
    legs: list[Leg]  # one starts where the last ended, or at the other end of a flight
    disabled: int | None  # the sensor that he puts out of action first
    seconds_missing: float | None  # if even the entrance is too late: `response` less his time


class Goal(NamedTuple):
    """A target, and the cells that are too late for it."""

    node: int
    spare: float  # the most effort from such a cell. It is negative if the task outlasts `response`
    late: Reach


@dataclass(frozen=True, eq=False)
class Evasion:
    """The attacker's problem under one set of upgrades, and one response time."""

    ground: Ground
    upgrades: Ints
    pairs: RoutePairs  # in the order of `venue.threats`. A destination is all that is too late
    goals: list[Goal]  # by destination
    alarms: Floats  # by edge: the dose from barriers and upgrades
    failures: int

    @classmethod
    def of(
        cls, problem: Problem, ground: Ground, upgrades: Ints, response: float | None = None
    ) -> Evasion:
        """A pair for each threat. `response` replaces the problem's own, if that has one."""
        venue = ground.venue
        threats = venue.threats
        steps = ground.steps
        threatened, destination = np.unique(threats.targets, return_inverse=True)
        efforts = ground.efforts(upgrades)
        goals = []
        for target in threatened.tolist():
            (node,) = steps.nodes_at(venue.target_levels[target], venue.targets[[target]])
            spare = problem.standoff / steps.cell_size
            if problem.response is not None:
                seconds = problem.response if response is None else response
                spare = (seconds - venue.tasks[target]) * ground.effort_per_second
            goals.append(Goal(int(node), spare, ground.reach(node, efforts, spare)))
        starts = zip(venue.entrance_levels, venue.entrance_cells, strict=True)
        worst = problem.objective == "worst"
        harm = venue.casualties[threats.targets] * (1 if worst else threats.probabilities)
        pairs = RoutePairs(
            origins=[steps.nodes_at(level, cells) for level, cells in starts],
            destinations=[
                ground.with_middles(goal.late.nodes)
                if len(goal.late.nodes)
                else np.array([goal.node])
                for goal in goals
            ],
            origin=threats.entrances,
            destination=destination,
            unavoidable=harm * (1 - problem.neutralize),
            stakes=harm * problem.neutralize,
            worst=worst,
        )
        return cls(ground, upgrades, pairs, goals, ground.alarms(upgrades), problem.failures or 0)

    def value(self, sensors: Sparse, doses: Floats | None = None) -> float:
        """The objective. `sensors` has each one's dose by edge, and `doses` their sum if known."""
        doses = self.alarms + (sensors.sums() if doses is None else doses)
        graph = self.ground.graph
        if self.failures:
            return self.pairs.value(doses_after_failure(graph, self.pairs, doses, sensors)[0])
        return self.pairs.value(least_doses(graph, self.pairs, doses))

    def routes(self, sensors: Sparse) -> list[EvasiveRoute]:
        """By pair, given each sensor's dose by edge: the quickest of the routes of least dose."""
        ground = self.ground
        doses = self.alarms + sensors.sums()
        disabled = np.full(len(self.pairs), NO_SENSOR)
        if self.failures:
            _, disabled = doses_after_failure(ground.graph, self.pairs, doses, sensors)
        efforts = np.append(ground.efforts(self.upgrades), np.zeros(len(ground.split)))
        found = {}
        for sensor in set(disabled.tolist()):
            pairs = np.flatnonzero(disabled == sensor)
            left = without_sensor(doses, sensors, sensor)
            routes = least_routes(ground.graph, self.pairs.take(pairs), left, efforts)
            for pair, route in zip(pairs.tolist(), routes, strict=True):
                found[pair] = self._completed(pair, route, None if sensor == NO_SENSOR else sensor)
        return [found[pair] for pair in range(len(self.pairs))]

    def least_late_effort(self, pair: int) -> float | None:
        """Of the quickest way from a pair's entrance to its target, if even that is too late."""
        late = self.goals[self.pairs.destination[pair]].late
        starts = _among(self.pairs.origins[self.pairs.origin[pair]], late.nodes)
        return float(late.efforts[starts[starts >= 0]].min()) if (starts >= 0).any() else None

    def seconds_missing(self, pair: int) -> float | None:
        """If even a pair's entrance is too late under `response`: by how much."""
        effort = self.least_late_effort(pair)
        if effort is None or not self.ground.effort_per_second:
            return None
        spare = self.goals[self.pairs.destination[pair]].spare
        return max(0.0, (spare - effort) / self.ground.effort_per_second)

    def _completed(self, pair: int, route: Route, disabled: int | None) -> EvasiveRoute:
        """A route of the graph, up to its first late cell, and from there by the quickest way."""
        goal = self.goals[self.pairs.destination[pair]]
        nodes, steps = self.ground.as_steps(route.nodes, route.edges)
        if self.least_late_effort(pair) is not None:  # he starts where he is quickest
            starts = _among(self.pairs.origins[self.pairs.origin[pair]], goal.late.nodes)
            starts = starts[starts >= 0]
            nodes = goal.late.nodes[starts[[goal.late.efforts[starts].argmin()]]]
        ends_late = len(goal.late.nodes) > 0
        arrival = len(nodes) - 1
        if ends_late:
            arrival = int((_among(nodes, goal.late.nodes) >= 0).argmax())
            onward, last_steps = self.ground.way_to_goal(nodes[arrival], goal.node, goal.late)
            nodes = np.append(nodes[:arrival], onward)
            steps = np.append(steps[:arrival], last_steps)
        legs = self._legs(nodes[: arrival + 1], steps[:arrival], True)
        legs += self._legs(nodes[arrival:], steps[arrival:], False)
        missing = self.seconds_missing(pair)
        return EvasiveRoute(route.dose, nodes, steps, arrival, ends_late, legs, disabled, missing)

    def _legs(self, nodes: Ints, steps: Ints, in_time: bool) -> list[Leg]:
        """A path, broken at each flight. One of a single node has a leg of one point."""
        ground = self.ground.steps
        legs = []
        for part in np.split(nodes, np.flatnonzero(ground.is_flight(steps)) + 1):
            is_turn = np.ones(len(part), np.bool_)
            is_turn[1:-1] = np.diff(ground.cells[part], 2, axis=0).any(axis=1)
            turns = part[is_turn]
            level = int(ground.levels_of(part[:1])[0])
            legs.append(Leg(level, ground.cells[turns], ground.positions[turns], in_time))
        return legs


def _among(nodes: Ints, rising: Ints) -> Ints:
    """The place of each node among some that rise, or -1."""
    if not len(rising):
        return np.full(len(nodes), -1)
    places = np.minimum(rising.searchsorted(nodes), len(rising) - 1)
    return np.where(rising[places] == nodes, places, -1)


def turns_of(route: EvasiveRoute) -> tuple[Ints, Ints]:
    """The level and (row, col) of each of a route's ends and turns, and of its first late cell."""
    timely = sum(leg.in_time for leg in route.legs)
    parts = [
        leg.cells[1:] if place == timely else leg.cells for place, leg in enumerate(route.legs)
    ]
    levels = np.repeat([leg.level for leg in route.legs], list(map(len, parts)))
    return levels, np.vstack(parts)


def likely_seconds(problem: Problem, plans: int) -> float:
    """Roughly how long it takes to lay out the steps, and to find the routes round so many plans.

    It is 0 for a floor that is too large, since no steps are laid out on one.
    """
    venue = problem._venue
    cells = venue.walkable_cells
    if cells > MOST_CELLS:
        return 0.0
    # Trees grow from the entrances or from the targets, whichever are fewer.
    trees = min(len(np.unique(ends)) for ends in (venue.threats.entrances, venue.threats.targets))
    return cells * (_SECONDS_TO_BUILD + _SECONDS_PER_TREE * trees * plans)
