"""The part of every MIP that says where the sonars are, and what they then hear."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from stockade.models.sonar.core.fleet import Fleet
from stockade.models.sonar.core.placing.routes import Options, kinds_and_layers, taken_by
from stockade.models.sonar.core.placing.task import Objective, Task
from stockade.models.sonar.core.water.cells import find, spans
from stockade.schema.arrays import Bools, Floats, Ints
from stockade.solving.mip import solve_mip
from stockade.solving.program import Builder, Program
from stockade.solving.run import Run


class Heard(NamedTuple):
    """One entry for each possible sonar and each spot, a cell in a period, that it would hear."""

    spot: Ints
    variable: Ints
    level: Ints
    site: Ints  # the sonar's own cell

    def at(self, chosen: Bools) -> Heard:
        """The entries of the chosen spots, which are numbered anew."""
        keep = chosen[self.spot]
        spot, *others = (part[keep] for part in self)
        return Heard((np.cumsum(chosen) - 1)[spot], *others)


def count_variables(builder: Builder, fleet: Fleet, most_units: int, cost: ArrayLike = 0.0) -> Ints:
    """The units of each type, with the least mobile share."""
    most = np.minimum(np.floor(fleet.ceiling / fleet.costs), most_units)
    counts = builder.variables(len(most), cost=cost, upper=most, integer=True)
    builder.rows(0, counts, count=1, upper=most_units)
    builder.rows(0, counts, fleet.mobile - fleet.share, count=1, lower=0)
    return counts


def limit_spend(builder: Builder, fleet: Fleet, counts: Ints) -> None:
    """The counts fit one of the fleet's knapsacks, written as the convex hull of that choice."""
    costs, budgets = map(np.array, zip(*fleet.knapsacks(), strict=True))
    scale = 1000 / fleet.costs.max()
    if len(budgets) == 1:
        builder.rows(0, counts, scale * costs[0], count=1, upper=scale * budgets[0])
        return
    fits = builder.variables(len(budgets), integer=True)
    parts = builder.variables(costs.size, upper=np.inf).reshape(costs.shape)
    builder.rows(0, fits, count=1, upper=1)
    builder.sums([(scale * costs, parts), (-scale * budgets, fits)], upper=0)
    builder.sums([(1, counts), (-1, parts.T)], lower=0, upper=0)


def placement_size(task: Task, options: Options) -> tuple[int, int]:
    """At most how many hearings and moves a MIP over these options has."""
    net, (kinds, layers) = task.net, kinds_and_layers(options)
    heard = net.heard_starts[options.pose + 1] - net.heard_starts[options.pose]
    leaving = net.roams[kinds] & (layers < task.periods - 1)
    leaving[1:] &= options.cell[1:] != options.cell[:-1]
    moves = net.move_ends[kinds, options.cell] - net.move_starts[options.cell]
    return int(heard @ np.where(net.roams[kinds], 1, task.periods)), int(moves @ leaving)


class Placement:
    """A binary for each option, with every rule but the budget."""

    def __init__(self, builder: Builder, task: Task, options: Options, run: Run) -> None:
        self.task, self.options = task, options
        instance, cells = task.instance, len(task.instance.water)
        self.kinds, self.layers = kinds, layers = kinds_and_layers(options)
        self.chosen = chosen = builder.variables(len(kinds), integer=True)
        self.counts = count_variables(builder, instance.fleet, instance.most_units)
        first = layers == 0
        rows = np.concatenate([kinds[first], np.arange(len(self.counts))])
        signs = np.repeat([1, -1], [first.sum(), len(self.counts)])
        variables = np.concatenate([chosen[first], self.counts])
        builder.rows(rows, variables, signs, count=len(self.counts), lower=0, upper=0)
        period, option = spans(layers, np.where(task.net.roams[kinds], layers + 1, task.periods))
        distinct = (period == 0) | task.net.roams.any()
        held, row = np.unique(
            (period * cells + options.cell[option])[distinct], return_inverse=True
        )
        builder.rows(row, chosen[option[distinct]], count=len(held), upper=1)
        for kind in np.flatnonzero(task.net.roams).tolist():
            for layer in range(1, task.periods):
                run.check()
                self._link(builder, kind, layer)
        installed = instance.installed
        there = np.repeat(builder.variables(1, lower=1), len(installed.period))
        poses = np.concatenate([options.pose[option], task.poses(installed)])
        heard, sonar = task.hearings(poses)
        periods: Ints = np.concatenate([period, installed.period])
        self.heard = Heard(
            periods[sonar] * cells + task.net.heard_cell[heard].astype(np.int64),
            np.concatenate([chosen[option], there])[sonar],
            task.net.heard_level[heard].astype(np.int64),
            poses[sonar] // task.variants,
        )

    def _link(self, builder: Builder, kind: int, layer: int) -> None:
        """Units flow from one period's cells to the next's, so that none merges or appears."""
        net, (first, middle, stop) = self.task.net, self.options.starts[kind, layer - 1 : layer + 2]
        origins, origin_of = np.unique(self.options.cell[first:middle], return_inverse=True)
        goals, goal_of = np.unique(self.options.cell[middle:stop], return_inverse=True)
        moves, origin = spans(net.move_starts[origins], net.move_ends[kind, origins])
        goal = find(np.append(goals, len(net.centres)), net.move_cell[moves].astype(np.int64))
        origin, goal = origin[goal >= 0], goal[goal >= 0]
        flows = builder.variables(len(goal))
        for ends, cell_of, chosen, size in (
            (origin, origin_of, self.chosen[first:middle], len(origins)),
            (goal, goal_of, self.chosen[middle:stop], len(goals)),
        ):
            signs = np.repeat([1, -1], [len(flows), len(chosen)])
            rows, variables = np.concatenate([ends, cell_of]), np.concatenate([flows, chosen])
            builder.rows(rows, variables, signs, count=size, lower=0, upper=0)

    def start(self, program: Program, routes: Ints, run: Run) -> tuple[Ints, Floats] | None:
        """A value for every integer variable.

        HiGHS would fill in missing ones by a MIP of its own, and report that MIP's bounds as ours.
        """
        given = np.concatenate([self.chosen, self.counts])
        taken = taken_by(self.task, self.options, routes)
        values = np.concatenate([taken, self.task.counts(routes)]).astype(float)
        whole = np.flatnonzero(program.integer)
        if len(whole) == len(given):
            return given, values
        lower, upper = program.lower.copy(), program.upper.copy()
        lower[given] = upper[given] = values
        filled = solve_mip(program._replace(lower=lower, upper=upper), run.step(gap=0.0)).values
        return None if filled is None else (whole, filled[whole])

    def routes(self, values: Floats) -> Ints:
        taken, task = values[self.chosen] > 0.5, self.task
        poses, kinds, layers = self.options.pose[taken], self.kinds[taken], self.layers[taken]
        routes = np.repeat(poses[layers == 0, None], task.periods, axis=1)
        for kind in np.unique(kinds[task.net.roams[kinds]]).tolist():
            units = np.flatnonzero(kinds[layers == 0] == kind)
            for layer in range(1, task.periods):
                arrived = poses[(kinds == kind) & (layers == layer)]
                routes[units, layer] = _matched(task, kind, routes[units, layer - 1], arrived)
        return routes


def _matched(task: Task, kind: int, left: Ints, arrived: Ints) -> Ints:
    """Which unit went where, by the shortest moves in all."""
    from scipy.optimize import linear_sum_assignment

    net, origins = task.net, left // task.variants
    moves, unit = spans(net.move_starts[origins], net.move_ends[kind, origins])
    goal = find(arrived // task.variants, task.instance.moves.cell[moves])
    steps = np.full((len(left), len(left)), np.inf)
    steps[unit[goal >= 0], goal[goal >= 0]] = task.instance.moves.length[moves[goal >= 0]]
    return arrived[linear_sum_assignment(steps)[1]]


def cap_by_sum(
    builder: Builder,
    capped: Ints,
    row: Ints,
    variable: Ints,
    value: ArrayLike,
    extra: ArrayLike = 0.0,
) -> None:
    """Each capped variable is at most `extra` plus the sum of its row's entries."""
    rows = np.concatenate([np.arange(len(capped)), row])
    values = np.concatenate([np.ones(len(capped)), -np.broadcast_to(value, len(row))])
    builder.rows(rows, np.concatenate([capped, variable]), values, count=len(capped), upper=extra)


def cap_by_strength(
    builder: Builder, objective: Objective, capped: Ints, heard: Heard, most: int
) -> None:
    """Each spot's variable is at most its -ln(miss), with `max_cover` and degraded detection.

    The degraded sonars enter by Bertsimas and Sim's (2004) dual. A site holds one sonar, so all
    the possible sonars of a site share one excess variable.
    """
    spots, counted = len(capped), heard.variable
    if objective.cover < most:
        counted = builder.variables(len(counted), integer=objective.gamma > 0)
        builder.sums([(1, counted), (-1, heard.variable)], upper=0)
        builder.rows(heard.spot, counted, count=spots, upper=objective.cover)
    if not objective.gamma:
        cap_by_sum(builder, capped, heard.spot, counted, objective.strength[heard.level])
        return
    cells = objective.weight.shape[1]
    sites, site_of = np.unique(heard.spot * cells + heard.site, return_inverse=True)
    spot_of = sites // cells
    shared, excess = (builder.variables(n, upper=objective.drop[0]) for n in (spots, len(sites)))
    builder.rows(
        np.concatenate([site_of, np.arange(len(sites)), np.arange(len(sites))]),
        np.concatenate([counted, shared[spot_of], excess]),
        np.concatenate([objective.drop[heard.level], np.full(2 * len(sites), -1)]),
        count=len(sites),
        upper=0,
    )
    charges = np.repeat([-min(objective.gamma, most), -1], [spots, len(sites)])
    cap_by_sum(
        builder,
        capped,
        np.concatenate([heard.spot, np.arange(spots), spot_of]),
        np.concatenate([counted, shared, excess]),
        np.concatenate([objective.strength[heard.level], charges]),
    )
