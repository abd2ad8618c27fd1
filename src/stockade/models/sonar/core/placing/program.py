"""The part of every MIP that says where the sonars are, and what they then hear.

Each option has a binary variable, and each type a whole count. The rows say:
1. A type's count is the number of its options that are taken in layer 0.
2. The counts meet the mobile share. `limit_spend` adds the budget.
3. A spot holds at most one sonar.
4. Roaming units flow from each layer's cells to the next's, along the moves of their type.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from stockade.models.sonar.core.fleet import Fleet
from stockade.models.sonar.core.placing.options import PoseOptions, kinds_and_layers, taken_by
from stockade.models.sonar.core.placing.task import LossTerms, SonarTask
from stockade.models.sonar.core.water.cells import find, spans
from stockade.schema.arrays import Bools, Floats, Ints
from stockade.solving.mip import solve_mip
from stockade.solving.program import Builder, Program
from stockade.solving.run import Run

# The dearest price in a budget row, so that HiGHS's absolute tolerance is a tiny share of it.
_DEAREST_ENTRY = 1000


class PossibleHearings(NamedTuple):
    """One entry for each sonar that a MIP may place, and each spot that it would hear."""

    spot: Ints
    variable: Ints  # it is 1 if the sonar is there
    level: Ints
    site: Ints  # the sonar's own cell

    def at(self, chosen: Bools) -> PossibleHearings:
        """The entries of the spots that `chosen` marks, which are numbered anew from 0."""
        keep = chosen[self.spot]
        new_number = np.cumsum(chosen) - 1
        return PossibleHearings(
            new_number[self.spot[keep]], self.variable[keep], self.level[keep], self.site[keep]
        )


def count_variables(builder: Builder, fleet: Fleet, most_units: int, cost: ArrayLike = 0.0) -> Ints:
    """Add a whole variable for the units of each type, held to the mobile share."""
    most = np.minimum(np.floor(fleet.unspent / fleet.costs), most_units)
    counts = builder.variables(len(most), cost=cost, upper=most, integer=True)
    builder.rows(0, counts, count=1, upper=most_units)
    builder.rows(0, counts, fleet.mobile - fleet.share, count=1, lower=-fleet.mobile_surplus)
    return counts


def limit_spend(builder: Builder, fleet: Fleet, counts: Ints) -> None:
    """Hold the variables `counts` to the budget: they must fit one of the fleet's knapsacks.

    Several knapsacks are written as the convex hull of that choice. Each has a binary, and its own
    part of the counts, which is 0 unless it is the one chosen.
    """
    costs, budgets = map(np.array, zip(*fleet.knapsacks(), strict=True))
    scale = _DEAREST_ENTRY / fleet.costs.max()
    if len(budgets) == 1:
        builder.rows(0, counts, scale * costs[0], count=1, upper=scale * budgets[0])
        return
    chosen = builder.variables(len(budgets), integer=True)
    parts = builder.variables(costs.size, upper=np.inf).reshape(costs.shape)
    builder.rows(0, chosen, count=1, upper=1)
    builder.sums([(scale * costs, parts), (-scale * budgets, chosen)], upper=0)
    builder.sums([(1, counts), (-1, parts.T)], lower=0, upper=0)


def placement_size(task: SonarTask, options: PoseOptions) -> tuple[int, int]:
    """At most how many hearings, and how many moves, a MIP over these options has."""
    graph = task.graph
    kinds, layers = kinds_and_layers(options)
    hearings = graph.heard_starts[options.pose + 1] - graph.heard_starts[options.pose]
    periods = np.where(graph.roams[kinds], 1, task.periods)
    moves = graph.move_ends[kinds, options.cell] - graph.move_starts[options.cell]
    leaving = graph.roams[kinds] & (layers < task.periods - 1)
    leaving[1:] &= options.cell[1:] != options.cell[:-1]  # a cell's sectors share its moves
    return int(hearings @ periods), int(moves @ leaving)


class PlacementProgram:
    """Adds the module's variables and rows to a builder, and reads plans from their values."""

    def __init__(self, builder: Builder, task: SonarTask, options: PoseOptions, run: Run) -> None:
        self.task = task
        self.options = options
        self.kinds, self.layers = kinds_and_layers(options)
        self.chosen = builder.variables(len(options.pose), integer=True)  # by option
        self.counts = count_variables(builder, task.fleet, task.most_units)  # by type
        self._count_units(builder)
        stops = np.where(task.graph.roams[self.kinds], self.layers + 1, task.periods)
        period, option = spans(self.layers, stops)  # each option, in each period that it stands for
        self._hold_one_per_spot(builder, period, option)
        for kind in np.flatnonzero(task.graph.roams).tolist():
            for layer in range(1, task.periods):
                run.check()
                self._link(builder, kind, layer)
        self.heard = self._hearings(builder, period, option)

    def _count_units(self, builder: Builder) -> None:
        first = self.layers == 0
        types = len(self.counts)
        rows = np.concatenate([self.kinds[first], np.arange(types)])
        variables = np.concatenate([self.chosen[first], self.counts])
        signs = np.repeat([1, -1], [first.sum(), types])
        builder.rows(rows, variables, signs, count=types, lower=0, upper=0)

    def _hold_one_per_spot(self, builder: Builder, period: Ints, option: Ints) -> None:
        needed = (period == 0) | self.task.graph.roams.any()  # else every period's rows are alike
        spot = period * len(self.task.instance.water) + self.options.cell[option]
        spots, row = np.unique(spot[needed], return_inverse=True)
        builder.rows(row, self.chosen[option[needed]], count=len(spots), upper=1)

    def _link(self, builder: Builder, kind: int, layer: int) -> None:
        """Units flow into this layer's cells from the last's, so that none merges or appears."""
        graph = self.task.graph
        first, middle, stop = self.options.starts[kind, layer - 1 : layer + 2]
        origins, origin_of = np.unique(self.options.cell[first:middle], return_inverse=True)
        goals, goal_of = np.unique(self.options.cell[middle:stop], return_inverse=True)
        moves, origin = spans(graph.move_starts[origins], graph.move_ends[kind, origins])
        # A last number that is no cell's lets `find` work where the layer is empty.
        goal = find(np.append(goals, len(graph.centres)), graph.move_cell[moves].astype(np.int64))
        origin, goal = origin[goal >= 0], goal[goal >= 0]
        flows = builder.variables(len(goal))
        for flow_row, option_row, chosen, cells in (
            (origin, origin_of, self.chosen[first:middle], len(origins)),
            (goal, goal_of, self.chosen[middle:stop], len(goals)),
        ):
            rows = np.concatenate([flow_row, option_row])
            variables = np.concatenate([flows, chosen])
            signs = np.repeat([1, -1], [len(flows), len(chosen)])
            builder.rows(rows, variables, signs, count=cells, lower=0, upper=0)

    def _hearings(self, builder: Builder, period: Ints, option: Ints) -> PossibleHearings:
        """Those of the options, and of the given sonars, which share a variable that is 1."""
        task = self.task
        always = np.repeat(builder.variables(1, lower=1), len(task.given.period))
        poses = np.concatenate([self.options.pose[option], task.given_poses])
        periods: Ints = np.concatenate([period, task.given.period])
        variables = np.concatenate([self.chosen[option], always])
        sites = np.concatenate([self.options.cell[option], task.given.cell])
        hearing, sonar = task.hearings(poses)
        cell = task.graph.heard_cell[hearing].astype(np.int64)
        return PossibleHearings(
            spot=periods[sonar] * len(task.instance.water) + cell,
            variable=variables[sonar],
            level=task.graph.heard_level[hearing].astype(np.int64),
            site=sites[sonar],
        )

    def start(self, program: Program, routes: Ints, run: Run) -> tuple[Ints, Floats] | None:
        """These routes as a MIP start: every integer variable, and its value. None if stopped.

        HiGHS would fill in missing ones by a MIP of its own, and report that MIP's bounds as ours.
        So any beyond the options and counts are found here, by solving with those held.
        """
        known = np.concatenate([self.chosen, self.counts])
        taken = taken_by(self.task, self.options, routes)
        values = np.concatenate([taken, self.task.counts(routes)]).astype(float)
        integers = np.flatnonzero(program.integer)
        if len(integers) == len(known):
            return known, values
        held = program._replace(lower=program.lower.copy(), upper=program.upper.copy())
        held.lower[known] = values
        held.upper[known] = values
        filled = solve_mip(held, run.step(gap=0.0)).values
        return None if filled is None else (integers, filled[integers])

    def routes(self, values: Floats) -> Ints:
        """The routes of a solution, which has a value for each variable."""
        task = self.task
        taken = values[self.chosen] > 0.5
        poses = self.options.pose[taken]
        kinds = self.kinds[taken]
        layers = self.layers[taken]
        routes = np.repeat(poses[layers == 0, None], task.periods, axis=1)
        for kind in np.unique(kinds[task.graph.roams[kinds]]).tolist():
            units = np.flatnonzero(kinds[layers == 0] == kind)
            for layer in range(1, task.periods):
                arrived = poses[(kinds == kind) & (layers == layer)]
                routes[units, layer] = _matched(task, kind, routes[units, layer - 1], arrived)
        return routes


def _matched(task: SonarTask, kind: int, left: Ints, arrived: Ints) -> Ints:
    """For each of the poses `left`, the one of `arrived` that its unit takes, by shortest moves."""
    from scipy.optimize import linear_sum_assignment

    origins = left // task.variants
    moves, unit = spans(task.graph.move_starts[origins], task.graph.move_ends[kind, origins])
    goal = find(arrived // task.variants, task.instance.moves.cell[moves])
    lengths = np.full((len(left), len(left)), np.inf)
    lengths[unit[goal >= 0], goal[goal >= 0]] = task.instance.moves.length[moves[goal >= 0]]
    _, goal_of_unit = linear_sum_assignment(lengths)
    return arrived[goal_of_unit]


def cap_by_sum(
    builder: Builder,
    capped: Ints,
    row: Ints,
    variable: Ints,
    value: ArrayLike,
    extra: ArrayLike = 0.0,
) -> None:
    """Add, for each i: capped[i] <= extra[i] + the sum of value * variable where `row` is i."""
    rows = np.concatenate([np.arange(len(capped)), row])
    values = np.concatenate([np.ones(len(capped)), -np.broadcast_to(value, len(row))])
    builder.rows(rows, np.concatenate([capped, variable]), values, count=len(capped), upper=extra)


def cap_by_strength(
    builder: Builder, objective: LossTerms, capped: Ints, heard: PossibleHearings, most: int
) -> None:
    """Hold each spot's variable in `capped` to the spot's exact strength, -ln(miss).

    No spot is heard by over `most` sonars. Where `cover` is fewer, the MIP chooses which count.
    Degraded sonars enter by Bertsimas and Sim's (2004) dual: the gamma largest drops are the least,
    over a shared level, of gamma times that level plus each drop's excess above it. A site holds
    one sonar, so all the possible sonars of a site share one excess variable.
    """
    spots = len(capped)
    counted = heard.variable
    if objective.cover < most:
        counted = builder.variables(len(counted), integer=objective.gamma > 0)
        builder.sums([(1, counted), (-1, heard.variable)], upper=0)
        builder.rows(heard.spot, counted, count=spots, upper=objective.cover)
    if not objective.gamma:
        cap_by_sum(builder, capped, heard.spot, counted, objective.strength[heard.level])
        return
    cells = objective.weight.shape[1]
    sites, site_of = np.unique(heard.spot * cells + heard.site, return_inverse=True)
    spot_of_site = sites // cells
    shared = builder.variables(spots, upper=objective.drop[0])
    excess = builder.variables(len(sites), upper=objective.drop[0])
    # A site's drop is at most its spot's shared level plus its own excess.
    builder.rows(
        np.concatenate([site_of, np.arange(len(sites)), np.arange(len(sites))]),
        np.concatenate([counted, shared[spot_of_site], excess]),
        np.concatenate([objective.drop[heard.level], np.full(2 * len(sites), -1)]),
        count=len(sites),
        upper=0,
    )
    charges = np.repeat([-min(objective.gamma, most), -1], [spots, len(sites)])
    cap_by_sum(
        builder,
        capped,
        np.concatenate([heard.spot, np.arange(spots), spot_of_site]),
        np.concatenate([counted, shared, excess]),
        np.concatenate([objective.strength[heard.level], charges]),
    )
