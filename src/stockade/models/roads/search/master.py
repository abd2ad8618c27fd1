"""The linear relaxation, with the flows left to Benders cuts. Every variable is from 0 to 1.

    x[work]    it is bought
    z[gate]    it is open: at most the sum of x over its works
    u[arc]     the layer's tree of shortest paths takes it
    loss[point]  its share of the most that it can lose

A tree takes a piece of road in one direction only, so u[arc] + u[mate] is at most the sum of x over
their gate's works. That is what makes the relaxation tight: without it, half of a ring would serve
all that lies on it. An arc with no mate, or behind a project, has z as its u.
"""

from __future__ import annotations

from itertools import accumulate
from typing import NamedTuple

import numpy as np

from stockade.geo.networks.snapping import ranges
from stockade.models.roads.core.design import Design
from stockade.models.roads.search.separation import Cuts
from stockade.schema.arrays import Bools, Floats, Ints
from stockade.solving.program import Builder
from stockade.solving.run import Run

# Devex pricing, since exact weights would be worked out afresh after each round of cuts.
_OPTIONS: dict[str, str | int] = {
    "presolve": "off",
    "simplex_dual_edge_weight_strategy": 1,
    "simplex_scale_strategy": 0,
}
_SLICE_PIVOTS = 500
_WORK_A_PIVOT_AND_ROW = 0.3
_MOST_ROWS_A_PIVOT = 5_000  # a larger program is sparser, and its pivots take no longer
_WORK_A_SOLVE = 5_000
_LEAST_FACTOR = 1e-7  # a smaller one is taken off the cut's side, since HiGHS would drop it
_LEAST_VIOLATION = 1e-7
_MOST_IDLE = 3  # solves in a row for which a cut may be slack
_SLACK = 1e-6


class Rows(NamedTuple):
    """Row k is: the sum of factors * values[columns] over its entries >= sides[k].

    SciPy's sparse matrices take longer to make than a small relaxation takes to solve.
    """

    sides: Floats
    # By entry, sorted by row.
    owners: Ints
    columns: Ints
    factors: Floats

    def slacks(self, values: Floats) -> Floats:
        sums = np.bincount(self.owners, self.factors * values[self.columns], len(self.sides))
        return np.asarray(sums - self.sides)

    def only(self, kept: Bools) -> Rows:
        entries = kept[self.owners]
        owners = (np.cumsum(kept) - 1)[self.owners[entries]]
        return Rows(self.sides[kept], owners, self.columns[entries], self.factors[entries])

    @classmethod
    def stacked(cls, parts: list[Rows]) -> Rows:
        firsts = accumulate((len(part.sides) for part in parts), initial=0)
        moved = [part._replace(owners=part.owners + next(firsts)) for part in parts]
        return cls(*map(np.concatenate, zip(*moved, strict=True)))


class Master:
    """The relaxation on HiGHS. Its rows are kept here too, to work out the bound."""

    def __init__(self, design: Design) -> None:
        from stockade.solving.highs import WarmLp

        self._design = design
        layers = design.layers
        self.points = design.points
        spans = 1.0 if layers.stepped else (design.ceilings - layers.floors)[self.points]
        builder = Builder()
        costs = design.offers.costs
        self.works = builder.variables(len(costs), cost=design.on_spend * costs)
        self.loss_columns = np.full(len(layers.weights), -1)
        self.loss_columns[self.points] = builder.variables(
            len(self.points), cost=layers.weights[self.points] * spans
        )
        self.arc_columns = self._add_gates(builder)
        if not design.on_spend:
            scale = costs.mean() if costs.any() else 1.0
            builder.rows(0, self.works, -costs / scale, count=1, lower=-design.budget / scale)
        program = builder.build()
        self._cost = program.cost
        sizes = np.abs(program.cost[program.cost != 0])
        self._scale = float(sizes.mean()) if len(sizes) else 1.0
        self._lp = WarmLp(program._replace(cost=program.cost / self._scale), _OPTIONS)
        self._own_rows = len(program.row_lower)  # those before the cuts
        owners = np.repeat(np.arange(self._own_rows), np.diff(program.starts))
        self._rows = Rows(program.row_lower, owners, program.columns, program.values)
        self._idle = np.zeros(self._own_rows, np.int64)  # by row: solves since it was tight
        self._lower = program.lower.copy()
        self._upper = program.upper.copy()
        self.values = np.zeros(len(program.cost))
        self.reduced_costs = program.cost
        self.work = 0.0  # in the separator's unit

    def _add_gates(self, builder: Builder) -> Ints:
        """Add u and z with their rows. Returns each arc's variable, or -1 where it has no gate."""
        design = self._design
        gates = design.gates
        arc_gates = design.layers.gates
        has_project = np.bincount(gates.owners, design.projects[gates.openers], len(gates)) > 0
        has_project = np.append(has_project, True)  # for OPEN
        pairs = np.flatnonzero(~has_project[arc_gates] & (design.mates > np.arange(len(arc_gates))))
        columns = np.full(len(arc_gates), -1)
        directed = builder.variables(2 * len(pairs)).reshape(2, -1)
        columns[pairs] = directed[0]
        columns[design.mates[pairs]] = directed[1]
        self._limit_by_works(builder, directed, arc_gates[pairs])

        plain = np.flatnonzero((arc_gates >= 0) & (columns < 0))
        needed = np.union1d(arc_gates[plain], np.flatnonzero(gates.values))
        gate_columns = np.full(len(gates), -1)
        gate_columns[needed] = builder.variables(len(needed), cost=gates.values[needed])
        self._limit_by_works(builder, gate_columns[needed][None], needed)
        columns[plain] = gate_columns[arc_gates[plain]]
        # Where building adds damage, the gate must open with any of its works.
        harmful = np.flatnonzero(gates.values[gates.owners] > 0)
        builder.sums(
            [(1, gate_columns[gates.owners[harmful]]), (-1, gates.openers[harmful])], lower=0
        )
        return columns

    def _limit_by_works(self, builder: Builder, columns: Ints, gates: Ints) -> None:
        """For each gate, a row: its column of `columns` sums to at most the x of its works."""
        starts = self._design.gates.starts
        sizes = np.diff(starts)[gates]
        openers = self._design.gates.openers[ranges(starts[gates], sizes)]
        rows = np.arange(len(gates))
        builder.rows(
            np.append(np.repeat(rows, sizes), np.tile(rows, len(columns))),
            np.append(openers, columns),
            np.append(np.ones(len(openers)), np.full(columns.size, -1)),
            count=len(gates),
            lower=0,
        )

    def restrict(self, lower: Floats, upper: Floats) -> None:
        """Set the bounds of x."""
        changed = np.flatnonzero(
            (lower != self._lower[self.works]) | (upper != self._upper[self.works])
        )
        self._lower[changed] = lower[changed]
        self._upper[changed] = upper[changed]
        if len(changed):
            self._lp.set_bounds(changed, lower[changed], upper[changed])

    def solve(self, run: Run) -> float:
        """Set `values` and `reduced_costs`, and return a bound on the plans that x allows.

        The bound is the Lagrangian one of the duals, worked out here. It is valid for any duals
        that are not negative, so it rests on no tolerance, and holds if the solve is cut short.
        """
        rows = self._rows
        while True:
            ending, pivots, values, duals = self._lp.solve(_SLICE_PIVOTS)
            size = min(len(rows.sides), _MOST_ROWS_A_PIVOT)
            self.work += pivots * size * _WORK_A_PIVOT_AND_ROW + _WORK_A_SOLVE
            if ending != "stopped" or run.stopped:
                break
        if len(values) == len(self.values):
            self.values = np.clip(np.nan_to_num(values), self._lower, self._upper)
        if len(duals) != len(rows.sides) or not np.isfinite(duals).all():
            duals = np.zeros(len(rows.sides))
        duals = self._scale * np.maximum(duals, 0)
        prices = np.bincount(rows.columns, rows.factors * duals[rows.owners], len(self._cost))
        self.reduced_costs = self._cost - prices
        cheapest = np.where(self.reduced_costs > 0, self._lower, self._upper)
        self._idle = np.where(rows.slacks(self.values) > _SLACK, self._idle + 1, 0)
        return float(self._design.constant + duals @ rows.sides + self.reduced_costs @ cheapest)

    def violated(self, cuts: Cuts) -> Rows:
        """Those of the cuts that `values` breaks, over the variables and not the arcs."""
        count = len(cuts.sides)
        width = len(self.values)
        numbers = np.arange(count)
        owners = np.append(np.repeat(numbers, np.diff(cuts.starts)), numbers)
        columns = np.append(self.arc_columns[cuts.arcs], self.loss_columns[cuts.points])
        # Arcs that share a variable add up.
        cells, cell_of = np.unique(owners * width + columns, return_inverse=True)
        sums = np.bincount(cell_of, np.append(cuts.factors, np.ones(count)))
        owners, columns = np.divmod(cells, width)
        # With any one arc at 1, a factor as large as the side meets the cut already.
        of_arcs = columns != self.loss_columns[cuts.points[owners]]
        factors: Floats = np.where(of_arcs, np.minimum(sums, cuts.sides[owners]), sums)
        tiny = factors < _LEAST_FACTOR
        sides = cuts.sides - np.bincount(owners[tiny], factors[tiny], count)
        rows = Rows(sides, owners[~tiny], columns[~tiny], factors[~tiny])
        return rows.only(rows.slacks(self.values) < -_LEAST_VIOLATION)

    def add(self, cuts: Rows, *, purge: bool) -> None:
        """Add these cuts. With `purge`, first drop those that have long been slack."""
        stale = self._idle >= _MOST_IDLE
        stale[: self._own_rows] = False
        if purge and stale.any():
            self._lp.delete_rows(np.flatnonzero(stale))
            self._rows = self._rows.only(~stale)
            self._idle = self._idle[~stale]
        starts = np.searchsorted(cuts.owners, np.arange(len(cuts.sides) + 1))
        self._lp.add_rows(starts, cuts.columns, cuts.factors, cuts.sides)
        self._rows = Rows.stacked([self._rows, cuts])
        self._idle = np.append(self._idle, np.zeros(len(cuts.sides), np.int64))
