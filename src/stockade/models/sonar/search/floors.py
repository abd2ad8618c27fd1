"""The floor of each period: whatever the plan, every attacked cell is at least this exposed."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from stockade.models.sonar.core.placing.coverage import coverage_of
from stockade.models.sonar.core.placing.task import Task
from stockade.schema.arrays import Floats, Ints
from stockade.solving.lp import solve_lp
from stockade.solving.program import Builder
from stockade.solving.run import Run

_MOST_PROBES = 7  # in a period
_CLOSE_ENOUGH = 0.005  # of a fleet
_MOST_HEARINGS = 60_000  # in a probe
_MARGIN = 1e-9


def most_heard(task: Task) -> int:
    """No plan's sonars hear more cells than this in one period."""
    fleet = task.instance.fleet
    sizes = np.diff(task.net.heard_starts).reshape(-1, task.variants).max(axis=0)
    by_money = (sizes / fleet.costs[task.net.kind_of]).max() * fleet.ceiling
    return int(min(by_money, sizes.max() * task.instance.most_units) + 1e-6)


def counted_floors(task: Task) -> Floats:
    """From the number of cells that the sonars can hear."""
    stake, rank = task.objective.stake, most_heard(task) + task.objective.attacks
    if rank > stake.shape[1] or not task.objective.attacks:
        return np.zeros(task.periods)
    heard = coverage_of(task, task.no_routes, gains=False).counts.any(axis=2)
    return np.partition(np.where(heard, 0, stake), -rank, axis=1)[:, -rank]


def probed_floors(task: Task, reached: Floats, run: Run) -> Floats:
    """For risk: thresholds so low that the fleet could not meet them even in that period alone.

    Without these, the bound would blend a threshold that takes thrice the fleet with one that takes
    none of it. `reached` are the thresholds of a plan, and false position searches below them.
    """
    floors, probe = counted_floors(task), _Probe(task, run)
    for period, (low, high) in enumerate(zip(floors.tolist(), reached.tolist(), strict=True)):
        over = under = 1.0  # by how much the fleets needed at `low` and `high` miss 1
        for _ in range(_MOST_PROBES):
            if run.stopped or over < _CLOSE_ENOUGH or high <= low:
                break
            trial = low + (high - low) * np.clip(0.9 * over / (over + under), 0.2, 0.8)
            fleets = probe.fleets_needed(period, trial)
            if fleets is not None and fleets > 1 + _MARGIN:
                floors[period], low, over = trial, trial, min(fleets - 1, 1.0)
            elif fleets is None:
                low = trial
            else:
                high, under = trial, 1 - fleets
    return floors


class _Probe:
    def __init__(self, task: Task, run: Run) -> None:
        from scipy.sparse import csr_array

        self.task, self.run, net = task, run, task.net
        cells, instance = len(net.centres), task.instance
        strength = task.objective.strength[net.heard_level]
        shape = cells * task.variants, cells
        self.strengths = csr_array((strength, net.heard_cell, net.heard_starts), shape).T.tocsr()
        installed = coverage_of(task, task.no_routes, gains=False).counts
        self.risk = task.objective.weight * np.exp(-installed @ task.objective.strength)
        self.corners = instance.fleet.corners(instance.most_units)
        self.mixes = self.corners if task.mixes is None else task.mixes

    def fleets_needed(self, period: int, threshold: float) -> float | None:
        """At least how many whole fleets would leave fewer cells above it than are attacked.

        An LP finds a weight for each cell. The figure is then worked out from those weights alone,
        so the LP's tolerances do not matter. None means that the LP would be too large.
        """
        cells = np.flatnonzero(self.risk[period] > threshold)
        spared = self.task.objective.attacks - 1
        heard = self.strengths[cells].tocoo()
        open_site = ~self.task.instance.forbidden[heard.col // self.task.variants]
        row, strength = heard.row[open_site].astype(np.int64), heard.data[open_site]
        if len(cells) <= spared or len(row) > _MOST_HEARINGS:
            return 0.0 if len(cells) <= spared else None
        share = np.minimum(strength / np.log(self.risk[period, cells] / threshold)[row], 1)
        poses, pose = np.unique(heard.col[open_site], return_inverse=True)
        kinds = self.task.kinds(poses.astype(np.int64))
        weights = self._weights(len(cells), row, pose, share, kinds)
        best = np.zeros(len(self.task.net.roams))
        np.maximum.at(best, kinds, np.bincount(pose, share * weights[row]))
        needed, offered = np.sort(weights)[: len(cells) - spared].sum(), (self.mixes @ best).max()
        return float(needed / max(offered, _MARGIN * needed)) if needed else 0.0

    def _weights(self, cells: int, row: Ints, pose: Ints, share: Floats, kinds: Ints) -> Floats:
        """The duals of covering the cells with the fewest fleets, where fractions are allowed."""
        builder, types = Builder(), len(self.task.net.roams)
        # Types that hear alike need their poses only once.
        detection = np.column_stack([self.task.instance.detection, self.task.instance.sectors])
        _, firsts, family = np.unique(detection, axis=0, return_index=True, return_inverse=True)
        placed = builder.variables(len(kinds), upper=np.where(np.isin(kinds, firsts), np.inf, 0))
        spared = builder.variables(cells)
        fleets = builder.variables(len(self.corners), cost=1.0, upper=np.inf)
        builder.rows(
            np.concatenate([row, np.arange(cells)]),
            np.concatenate([placed[pose], spared]),
            np.concatenate([share, np.ones(cells)]),
            count=cells,
            lower=1,
        )
        builder.rows(0, spared, count=1, upper=self.task.objective.attacks - 1)
        family = family.ravel()
        builder.rows(
            np.concatenate([family[kinds], np.tile(family, len(fleets))]),
            np.concatenate([placed, np.repeat(fleets, types)]),
            np.concatenate([np.ones(len(placed)), -self.corners.ravel()]),
            count=len(firsts),
            upper=0,
        )
        found = solve_lp(builder.build(), self.run, {"presolve": "off"})
        return np.maximum(found.duals[:cells], 0) if found.status == "solved" else np.zeros(cells)


def above(task: Task, floors: Floats) -> Task:
    """The task without the cells that are never attacked. Every lawful plan keeps its loss."""
    weight = np.where(task.objective.weight >= floors[:, None], task.objective.weight, 0)
    net, kept = task.net, weight.max(axis=0)[task.net.heard_cell] > 0
    net = net._replace(
        heard_starts=np.append(0, np.cumsum(kept))[net.heard_starts],
        heard_cell=net.heard_cell[kept],
        heard_level=net.heard_level[kept],
    )
    return replace(task, net=net, objective=task.objective._replace(weight=weight, stake=weight))
