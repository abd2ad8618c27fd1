"""Where an evasive attacker can walk, and what each step costs him in time and in alarms.

An alarm that comes after a delay earns nothing on a route's last step, if that ends in a cell that
is too late. So in the graph of doses, a step with such an alarm is *split*: each way over it leads
to a node of its own by the step's edge, and on from there by a second edge, which has that alarm.
A route may end at the middle node wherever it may end at the cell beyond.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from stockade.geo.floors.floor import HAIR
from stockade.geo.sites import Flights, FloorSteps, LevelSteps
from stockade.geo.sites.crossings import Crossings, find_crossings
from stockade.models.detectors.problem import Problem
from stockade.models.detectors.problem.venue import Venue
from stockade.schema.arrays import Bools, Floats, Ints
from stockade.solving.least_dose.dose_trees import NO_CAPS, grow_dose_tree
from stockade.solving.least_dose.routes import RouteGraph
from stockade.solving.shortest_paths import PathTree
from stockade.solving.tolerances import ROUNDING


class Reach(NamedTuple):
    """The nodes from which a goal is near, rising. The other arrays are by place among them."""

    nodes: Ints
    efforts: Floats  # of the quickest way to the goal
    steps: Ints  # the first of that way. It means nothing at the goal itself


@dataclass(frozen=True, eq=False)
class Ground:
    """An *effort* is a time, as the number of cells that the attacker could walk in it.

    Edge k of `graph` is step k. The second edges of the split steps follow, in their order.
    """

    steps: LevelSteps
    crossings: Crossings  # by the numbers of `steps`, and the rows of the venue's barriers
    split: Ints  # those steps, rising
    venue: Venue
    effort_per_second: float  # 0 where `standoff` holds, so that only distance counts

    @classmethod
    def of(cls, problem: Problem) -> Ground:
        venue = problem._venue
        floors = [
            FloorSteps.over(level.floor, walkable)
            for level, walkable in zip(venue.levels, venue.walkable_by_level, strict=True)
        ]
        steps = LevelSteps.of(floors, _flights(venue))
        crossings = _crossings(venue, steps)
        barriers, upgrades = venue.barriers, venue.upgrades
        alarms_after = (barriers.detections > 0) & ~barriers.before
        alarms_after[upgrades.barriers[(upgrades.detections > 0) & ~upgrades.before]] = True
        split = np.unique(crossings.steps[alarms_after[crossings.barriers]])
        pace = 0.0 if problem.response is None else problem.pace
        return cls(steps, crossings, split, venue, pace / steps.cell_size)

    @property
    def edges(self) -> int:
        return len(self.steps) + len(self.split)

    @property
    def nodes(self) -> int:
        """Of `graph`. Those of the cells come first, and then two for each split step."""
        return len(self.steps.cells) + 2 * len(self.split)

    @cached_property
    def step_graph(self) -> RouteGraph:
        """The steps alone, with none split."""
        return RouteGraph.of(len(self.steps.cells), self.steps.tails, self.steps.heads)

    @cached_property
    def graph(self) -> RouteGraph:
        if not len(self.split):
            return self.step_graph
        tails, heads, edges = self.links()
        return RouteGraph.of(self.nodes, tails, heads, edges=edges)

    def links(self) -> tuple[Ints, Ints, Ints]:
        """The two ends and the edge of each link of `graph`, which is walked both ways.

        Walking a split step's links backwards earns both edges' doses too, so it is no short cut.
        """
        steps, split = self.steps, self.split
        whole = np.setdiff1d(np.arange(len(steps)), split)
        tails, heads = steps.tails[split], steps.heads[split]
        near_heads, near_tails = self._middles.T
        second = len(steps) + np.arange(len(split))
        return (
            np.concatenate([steps.tails[whole], tails, near_heads, heads, near_tails]),
            np.concatenate([steps.heads[whole], near_heads, heads, near_tails, tails]),
            np.concatenate([whole, split, second, split, second]),
        )

    @property
    def _middles(self) -> Ints:
        """By split step: its middle node on the way to its head, and on the way to its tail."""
        return np.arange(len(self.steps.cells), self.nodes).reshape(-1, 2)

    @cached_property
    def _beyond_middles(self) -> Ints:
        """By middle node, in order: the cell's node that it leads to."""
        return np.column_stack([self.steps.heads[self.split], self.steps.tails[self.split]]).ravel()

    def with_middles(self, nodes: Ints) -> Ints:
        """These nodes of cells, and the middle nodes that lead to them."""
        if not len(self.split):
            return nodes
        return np.append(nodes, self._middles.ravel()[np.isin(self._beyond_middles, nodes)])

    def ways_in(self, inside: Bools) -> tuple[Ints, Ints]:
        """For each step that enters some cells: the node it enters, and where it stops earning.

        `inside` is by node of a cell. The second is a middle node if the step is split.
        """
        steps = self.steps
        entering = np.flatnonzero(inside[steps.tails] != inside[steps.heads])
        at_tail = inside[steps.tails[entering]]
        entered = np.where(at_tail, steps.tails[entering], steps.heads[entering])
        is_split = np.isin(entering, self.split)
        stops = entered.copy()
        places = np.searchsorted(self.split, entering[is_split])
        stops[is_split] = self._middles[places, at_tail[is_split].astype(np.int64)]
        return entered, stops

    def as_steps(self, nodes: Ints, edges: Ints) -> tuple[Ints, Ints]:
        """A path of `graph` from a cell, as nodes of cells and the steps between them."""
        cells = len(self.steps.cells)
        walked = nodes[nodes < cells]
        if nodes[-1] >= cells:
            walked = np.append(walked, self._beyond_middles[nodes[-1] - cells])
        return walked, edges[edges < len(self.steps)]

    def delays(self, upgrades: Ints) -> Floats:
        """By barrier: its seconds, with these upgrades."""
        barriers, sold = self.venue.barriers, self.venue.upgrades
        added = np.bincount(sold.barriers[upgrades], sold.delays[upgrades], len(barriers))
        return np.asarray(barriers.delays + added)

    def efforts(self, upgrades: Ints) -> Floats:
        """By step: its walk, and its barriers' delays with these upgrades."""
        if not len(self.crossings.steps):
            return self.steps.spans
        delays = self.delays(upgrades)[self.crossings.barriers]
        seconds = np.bincount(self.crossings.steps, delays, len(self.steps))
        return np.asarray(self.steps.spans + seconds * self.effort_per_second)

    def alarm_edges(self, barrier: int, before: bool) -> Ints:
        """The edges, rising, that earn the dose of an alarm before or after a barrier's delay."""
        steps = self.crossings.steps[self.crossings.barriers == barrier]
        return np.asarray(steps if before else len(self.steps) + self.split.searchsorted(steps))

    def alarms(self, upgrades: Ints) -> Floats:
        """By edge: the dose from the barriers, and from these upgrades of them."""
        barriers, sold = self.venue.barriers, self.venue.upgrades
        doses = np.zeros(self.edges)
        sources = (
            *zip(range(len(barriers)), barriers.before, barriers.doses, strict=True),
            *zip(sold.barriers[upgrades], sold.before[upgrades], sold.doses[upgrades], strict=True),
        )
        for barrier, before, dose in sources:
            if dose:
                doses[self.alarm_edges(barrier, before)] += dose
        return doses

    def reach(self, goal: int, efforts: Floats, most: float) -> Reach:
        """The nodes whose quickest way to a goal takes at most so much effort, exactly that too."""
        tree = PathTree.over(self.step_graph.out)
        tree.distances[:] = math.inf
        limit = allowance(most)
        if limit > 0:
            tree.distances[goal] = 0
            grow_dose_tree(self.step_graph.out, efforts, NO_CAPS, np.empty(0), limit, tree)
        nodes = np.flatnonzero(tree.distances < math.inf)
        return Reach(nodes, tree.distances[nodes], tree.edges[nodes])

    def way_to_goal(self, node: int, goal: int, reach: Reach) -> tuple[Ints, Ints]:
        """The nodes and the steps of the quickest way from a node of a goal's reach."""
        nodes = [node]
        steps = []
        while nodes[-1] != goal:
            step = int(reach.steps[reach.nodes.searchsorted(nodes[-1])])
            steps.append(step)
            nodes.append(int(self.steps.tails[step] + self.steps.heads[step]) - nodes[-1])
        return np.array(nodes), np.array(steps, np.int64)


def allowance(effort: float) -> float:
    """An effort that is below this is at most that one, but for rounding."""
    return effort * (1 + ROUNDING) + HAIR


def _flights(venue: Venue) -> Flights:
    """Those that can be reached from an entrance."""
    stairs = venue.stairs
    landings = zip(stairs.levels, stairs.cells, strict=True)
    reached = [venue.walkable_by_level[level][tuple(cell)] for level, cell in landings]
    used = np.array(reached, np.bool_)[stairs.flights[:, 0]]
    rows = stairs.flights[used]
    return Flights(stairs.levels[rows], stairs.cells[rows], stairs.lengths[used], rows[:, 0])


def _crossings(venue: Venue, steps: LevelSteps) -> Crossings:
    barriers = venue.barriers
    found = [Crossings(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0))]
    for level in sorted(set(barriers.levels.tolist())):
        rows = np.flatnonzero(barriers.levels == level)
        lines = [barriers.lines[row] for row in rows]
        ranks = np.argsort(np.argsort(barriers.ranks[rows]))
        own = find_crossings(steps.floors[level], lines, ranks)
        first = steps.first_steps[level]
        found.append(Crossings(first + own.steps, rows[own.barriers], own.shares))
    return Crossings(*map(np.concatenate, zip(*found, strict=True)))
