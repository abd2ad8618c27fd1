"""The arrays that every method works on.

A pose is a cell, a type and a sector, numbered cell * variants + variant. A route is one unit's
pose in each period. Every objective becomes a loss to minimise. The distinct detection
probabilities are called levels, and are numbered from the strongest.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stockade.models.sonar.core.instance import Instance
from stockade.models.sonar.core.limits import MOST_HEARINGS, require_at_most
from stockade.models.sonar.core.plan import Plan, Postings
from stockade.models.sonar.core.water.cells import spans
from stockade.schema.arrays import Bools, Floats, Ints
from stockade.solving.run import Run

UNLIMITED = 2**30
MOST_MIXES = 100_000


class Network(NamedTuple):
    """What each pose hears, and where each type can move."""

    heard_starts: Ints
    heard_cell: NDArray[np.int32]
    heard_level: NDArray[np.int32]
    move_starts: Ints
    move_ends: Ints  # by type and cell
    move_cell: NDArray[np.int32]
    kind_of: Ints  # by variant
    roams: Bools  # by type: it is mobile, and there is more than one period
    centres: Floats
    span: Floats  # by type: its longest move, as the straight line between centres


class Objective(NamedTuple):
    """What a cell loses. Grids are by period and cell."""

    weight: Floats  # on miss, or on -ln(miss)
    stake: Floats  # what the intruder gains in a cell that no sonar hears
    by_stake: Ints  # each period's cells, highest stake first
    strength: Floats  # by level: -ln(1 - p)
    drop: Floats  # by level: how much of that a degraded sonar loses
    gamma: float
    cover: int
    is_risk: bool
    attacks: int
    reward: float  # for each covering

    @property
    def largest_stake(self) -> float:
        """A MIP's unit of harm. With no harm, it still must not dwarf the other costs."""
        return float(self.stake.max() or self.weight.max() or 1.0)


@dataclass(frozen=True)
class Task:
    instance: Instance
    net: Network
    objective: Objective
    first_variant: Ints  # by type, and one past the last
    offset: float = 0.0

    @property
    def variants(self) -> int:
        return len(self.net.kind_of)

    @property
    def periods(self) -> int:
        return len(self.objective.weight)

    @property
    def is_robust(self) -> bool:
        return self.objective.gamma > 0

    @property
    def is_minimax(self) -> bool:
        """Only the few cells of highest risk count."""
        return self.objective.is_risk and self.objective.attacks > 0 and not self.objective.reward

    @property
    def no_routes(self) -> Ints:
        return np.empty((0, self.periods), np.int64)

    @cached_property
    def mixes(self) -> Ints | None:
        """Every full mix of types, unless there are too many to list."""
        return self.instance.fleet.full_mixes(self.instance.most_units, MOST_MIXES)

    def kinds(self, poses: Ints) -> Ints:
        return self.net.kind_of[poses % self.variants]

    def counts(self, routes: Ints) -> Ints:
        return np.bincount(self.kinds(routes[:, 0]), minlength=len(self.net.roams))

    def poses(self, posted: Postings) -> Ints:
        return posted.cell * self.variants + self.first_variant[posted.kind] + posted.sector

    def routes(self, plan: Plan) -> Ints:
        return self.poses(Postings.of(plan)).reshape(plan.cells.shape)

    def plan(self, routes: Ints) -> Plan:
        """Units are numbered by type, then by where they start."""
        routes = routes[np.lexsort((routes[:, 0], self.kinds(routes[:, 0])))]
        kinds, (cells, variants) = self.kinds(routes[:, 0]), np.divmod(routes, self.variants)
        names = tuple(str(number + 1) for number in range(len(routes)))
        return Plan(kinds, cells, variants - self.first_variant[kinds, None], names)

    def hearings(self, poses: Ints) -> tuple[Ints, Ints]:
        """Each hearing of these poses, as its place in `net.heard_cell` and its pose's number."""
        return spans(self.net.heard_starts[poses], self.net.heard_starts[poses + 1])

    def traded(self, alpha: float, least_loss: float) -> Task:
        """The second stage: its loss is minus (coverings - alpha * the first loss given up)."""
        weight, stake = alpha * self.objective.weight, alpha * self.objective.stake
        objective = self.objective._replace(weight=weight, stake=stake, reward=1.0)
        return replace(self, objective=objective, offset=-alpha * least_loss)


def build_task(instance: Instance, run: Run) -> Task:
    problem, sectors = instance.problem, instance.sectors
    chances = np.unique(instance.detection[instance.detection > 0])[::-1]
    strength = -np.log1p(-chances)
    drop = strength + np.log1p(-chances * (1 - instance.detection_deviation))
    stake = instance.criticality if problem.objective == "risk" else instance.damage
    objective = Objective(
        weight=np.array(instance.criticality),
        stake=np.array(stake),
        by_stake=np.argsort(-stake if instance.attacks else stake[:, :1], axis=1, kind="stable"),
        strength=strength,
        drop=drop,
        gamma=float(instance.gamma_detection if instance.detection_deviation else 0),
        cover=min(problem.max_cover or UNLIMITED, UNLIMITED),
        is_risk=problem.objective == "risk",
        attacks=instance.attacks,
        reward=0.0,
    )
    first_variant = np.concatenate([[0], np.cumsum(sectors)])
    moves, travel = instance.moves, instance.travel
    origins = instance.water.centres.repeat(np.diff(moves.starts), axis=0)
    straight = np.hypot(*(instance.water.centres[moves.cell] - origins).T)
    starts, cells, levels = _footprints(instance, chances, first_variant, run)
    net = Network(
        heard_starts=starts,
        heard_cell=cells,
        heard_level=levels,
        move_starts=moves.starts,
        move_ends=np.array(
            [
                moves.starts[:-1] + np.add.reduceat(moves.length <= n, moves.starts[:-1])
                for n in travel
            ]
        ),
        move_cell=moves.cell.astype(np.int32),
        kind_of=np.repeat(np.arange(len(sectors)), sectors),
        roams=(travel > 0) & (len(instance.periods) > 1),
        span=np.array([straight[moves.length <= most].max() for most in travel]),
        centres=np.ascontiguousarray(instance.water.centres),
    )
    return Task(instance, net, objective, first_variant)


def _footprints(
    instance: Instance, chances: Floats, first_variant: Ints, run: Run
) -> tuple[Ints, NDArray[np.int32], NDArray[np.int32]]:
    from scipy.sparse import coo_array

    pairs, cells, variants = instance.pairs, len(instance.water), first_variant[-1]
    # Most of a real harbour has no traffic, and only a count of coverings cares who hears that.
    matters = np.asarray((instance.criticality + instance.damage).any(axis=0))
    useful = pairs.clear & (matters[pairs.cell] | (instance.problem.coverage_tradeoff is not None))
    in_band = np.bincount(pairs.band[useful], None, len(instance.edges))
    size = (instance.detection > 0).sum(axis=0) @ in_band
    require_at_most(size, MOST_HEARINGS, "hearings of a cell by a possible sonar", "types")
    parts = []
    for kind, by_band in enumerate(instance.detection):
        run.check()
        sectors, first = instance.sectors[kind], first_variant[kind]
        levels = np.searchsorted(-chances, -by_band)
        near = np.flatnonzero(useful & (by_band > 0)[pairs.band] & (pairs.ring > 0))
        sector = (pairs.bearing[near] * sectors / 360).astype(np.int64)
        poses = pairs.origin[near] * variants + first + sector
        parts.append(np.array([poses, pairs.cell[near], levels[pairs.band[near]]], np.int32))
        own, sector = np.divmod(np.arange(cells * sectors), sectors)
        poses = own * variants + first + sector
        parts.append(np.array([poses, own, np.full(len(own), levels[0])], np.int32))
    pose, cell, level = np.concatenate(parts, axis=1)
    heard = coo_array((level, (pose, cell)), shape=(cells * variants, cells)).tocsr()
    return heard.indptr.astype(np.int64), heard.indices.astype(np.int32), heard.data
