"""Floors for risk with an intruder: whatever the plan, every attacked cell has at least this risk.

Without floors, the bound would blend a threshold that takes thrice the fleet with one that takes
none of it. A trial threshold t is a floor if no plan gets all but q - 1 of a period's cells down
to t, where q is the number of attacks. That is proved as follows, for that period alone.

A cell of risk r > t needs a strength of ln(r / t). A pose supplies a share of that, which is capped
at 1. Give each such cell any weight of 0 or more. A plan that gets a cell down to t supplies shares
of at least 1 there, so its weighted shares add up to at least all but the q - 1 largest weights.
No unit supplies more than its type's best pose. So if the best mix of those falls short, t is a
floor. Detection is taken as quoted, which can only help the plan.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from stockade.models.sonar.core.placing.coverage import coverage_of
from stockade.models.sonar.core.placing.task import SonarTask
from stockade.models.sonar.search.counting import counted_floors
from stockade.schema.arrays import Floats, Ints
from stockade.solving.lp import solve_lp
from stockade.solving.program import Builder
from stockade.solving.run import Run

_MOST_PROBES = 7  # in a period
_CLOSE_ENOUGH = 0.005  # of a fleet
_MOST_HEARINGS = 60_000  # in a probe
_MARGIN = 1e-9  # of a fleet, so that rounding proves no floor


def probed_floors(task: SonarTask, reached: Floats, run: Run) -> Floats:
    """A floor for each period, as high as can be proved before the run stops.

    `reached` are the thresholds of some plan, which no floor can pass. False position searches
    below them for the threshold that takes exactly one fleet.
    """
    floors = counted_floors(task)
    probe = _FloorProbe(task, run)
    for period, (low, high) in enumerate(zip(floors.tolist(), reached.tolist(), strict=True)):
        over = 1.0  # the fleets needed at `low`, less 1
        under = 1.0  # 1, less the fleets needed at `high`
        for _ in range(_MOST_PROBES):
            if run.stopped or over < _CLOSE_ENOUGH or high <= low:
                break
            # The trial leans low, since only one that needs over a fleet raises the floor.
            trial = low + (high - low) * np.clip(0.9 * over / (over + under), 0.2, 0.8)
            fleets = probe.fleets_needed(period, trial)
            if fleets is None:
                low = trial
            elif fleets > 1 + _MARGIN:
                floors[period] = trial
                low = trial
                over = min(fleets - 1, 1.0)
            else:
                high = trial
                under = 1 - fleets
    return floors


class _FloorProbe:
    """Carries out the module's proof for one period and threshold at a time."""

    def __init__(self, task: SonarTask, run: Run) -> None:
        from scipy.sparse import csr_array

        self.task = task
        self.run = run
        graph = task.graph
        cells = len(graph.centres)
        strength = task.objective.strength[graph.heard_level]
        shape = (len(graph.heard_starts) - 1, cells)
        by_pose = csr_array((strength, graph.heard_cell, graph.heard_starts), shape)
        self.strengths = by_pose[: cells * task.variants].T.tocsr()  # by cell and pose
        given = coverage_of(task, task.no_routes, gains=False).counts
        self.risk = task.objective.weight * np.exp(-given @ task.objective.strength)
        self.corners = task.fleet.corners(task.most_units)
        self.mixes = self.corners if task.mixes is None else task.mixes

    def fleets_needed(self, period: int, threshold: float) -> float | None:
        """At least how many whole fleets would leave fewer cells above it than are attacked.

        An LP finds a weight for each cell. The figure is then worked out from those weights alone,
        so the LP's tolerances do not matter. None means that the LP would be too large.
        """
        task = self.task
        cells = np.flatnonzero(self.risk[period] > threshold)
        spared = task.objective.attacks - 1
        if len(cells) <= spared:
            return 0.0
        hearings = self.strengths[cells].tocoo()
        allowed = ~task.instance.forbidden[hearings.col // task.variants]
        row = hearings.row[allowed].astype(np.int64)
        if len(row) > _MOST_HEARINGS:
            return None
        strength_needed = np.log(self.risk[period, cells] / threshold)
        share = np.minimum(hearings.data[allowed] / strength_needed[row], 1)
        poses, column = np.unique(hearings.col[allowed], return_inverse=True)
        kinds = task.kinds(poses.astype(np.int64))
        weights = self._weights(len(cells), row, column, share, kinds)
        best_by_type = np.zeros(len(task.graph.roams))
        np.maximum.at(best_by_type, kinds, np.bincount(column, share * weights[row]))
        needed = np.sort(weights)[: len(cells) - spared].sum()
        supplied = (self.mixes @ best_by_type).max()
        return float(needed / max(supplied, _MARGIN * needed)) if needed else 0.0

    def _weights(self, cells: int, row: Ints, column: Ints, share: Floats, kinds: Ints) -> Floats:
        """The duals of covering the cells with the fewest fleets, where fractions are allowed.

        Each hearing has its cell's `row`, its pose's `column` and its `share`. `kinds` is by
        column. If the LP is not solved, the weights are 0, which proves nothing.
        """
        instance = self.task.instance
        builder = Builder()
        # Types that hear alike are one family, which needs the poses of its first type alone.
        traits = np.column_stack([instance.detection, instance.aims.arcs])
        _, firsts, family = np.unique(traits, axis=0, return_index=True, return_inverse=True)
        family = family.ravel()
        placed = builder.variables(len(kinds), upper=np.where(np.isin(kinds, firsts), np.inf, 0))
        spared = builder.variables(cells)
        fleets = builder.variables(len(self.corners), cost=1.0, upper=np.inf)
        # Each cell is covered or spared, and fewer are spared than are attacked.
        builder.rows(
            np.concatenate([row, np.arange(cells)]),
            np.concatenate([placed[column], spared]),
            np.concatenate([share, np.ones(cells)]),
            count=cells,
            lower=1,
        )
        builder.rows(0, spared, count=1, upper=self.task.objective.attacks - 1)
        # A family places no more units than the fleets buy of it.
        builder.rows(
            np.concatenate([family[kinds], np.tile(family, len(fleets))]),
            np.concatenate([placed, np.repeat(fleets, len(family))]),
            np.concatenate([np.ones(len(placed)), -self.corners.ravel()]),
            count=len(firsts),
            upper=0,
        )
        found = solve_lp(builder.build(), self.run, {"presolve": "off"})
        return np.maximum(found.duals[:cells], 0) if found.status == "solved" else np.zeros(cells)


def above_floors(task: SonarTask, floors: Floats) -> SonarTask:
    """The minimax task without the spots whose weight is below their period's floor.

    The intruder never picks those, so every lawful plan keeps its loss.
    """
    weight = np.where(task.objective.weight >= floors[:, None], task.objective.weight, 0)
    graph = task.graph
    kept = weight.max(axis=0)[graph.heard_cell] > 0  # by hearing
    graph = graph._replace(
        heard_starts=np.append(0, np.cumsum(kept))[graph.heard_starts],
        heard_cell=graph.heard_cell[kept],
        heard_level=graph.heard_level[kept],
    )
    objective = task.objective._replace(weight=weight, stake=weight)
    return replace(task, graph=graph, objective=objective)
