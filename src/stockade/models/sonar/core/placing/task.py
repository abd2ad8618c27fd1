"""The arrays that every method works on, and the loss that each minimises.

Terms:
- A variant is a type with one of its sectors. A pose is a variant in a cell, and is numbered
  cell * variants + variant.
- A route is one unit's pose in each period. To a search, a plan is an array of routes, with a row
  per unit that it buys.
- The given sonars are the installed and the fixed ones. They listen and hold their cells in every
  plan, and have no row among the routes. One that faces between two headings has a pose of its
  own, in a cell beyond the last, which no unit can take.
- A spot is a cell in a period, and is numbered period * cells + cell.
- A hearing is one pose hearing one cell. Its level is its chance p of detection: the distinct
  chances are numbered from the strongest. A level's strength is -ln(1 - p).

Let s be the strength of the sonars that count for a spot, less the drops of those degraded. Then

    loss = offset + the sum over spots of (plain loss - reward * sonars counted)
           + in each period, the sum of the `attacks` largest exposures,

                            plain loss          exposure
    risk                    weight * exp(-s)    0
    risk, with an intruder  0                   weight * exp(-s)
    log                     -weight * s         the stake if no sonar hears the spot, else 0
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stockade.models.sonar.core.fleet import Fleet
from stockade.models.sonar.core.instance import Instance, hearings_of
from stockade.models.sonar.core.limits import MOST_HEARINGS, require_at_most
from stockade.models.sonar.core.plan import Plan, Postings, spare_names
from stockade.models.sonar.core.water.cells import spans
from stockade.schema.arrays import Bools, Floats, Ints
from stockade.solving.run import Run

UNLIMITED = 2**30  # sonars that count for a cell, where there is no `max_cover`
MOST_MIXES = 100_000  # that are listed


class PoseGraph(NamedTuple):
    """What each pose hears, and where each type can move."""

    heard_starts: Ints  # by pose, and one past the last: where its hearings start
    heard_cell: NDArray[np.int32]  # by hearing
    heard_level: NDArray[np.int32]  # by hearing
    move_starts: Ints  # by cell: where its moves start, shortest first
    move_ends: Ints  # by type and cell: where the moves that the type can make end
    move_cell: NDArray[np.int32]  # by move: the cell at its other end
    kind_of: Ints  # by variant: its type
    roams: Bools  # by type: it is mobile, and there is more than one period
    centres: Floats  # by cell: two coordinates
    span: Floats  # by type: its longest move, as the straight line between `centres`


class LossTerms(NamedTuple):
    """The figures in the module's formula for the loss."""

    weight: Floats  # by period and cell
    stake: Floats  # by period and cell: its exposure while no sonar hears it
    by_stake: Ints  # by period: its cells, highest stake first. Only with an intruder
    strength: Floats  # by level
    drop: Floats  # by level: the strength that a degraded sonar loses
    gamma: float  # how many of a spot's sonars, the strongest, are degraded
    cover: int  # how many of a spot's sonars, the strongest, count
    is_risk: bool
    attacks: int  # in each period
    reward: float  # for each covering; above 0 only in the second stage

    @property
    def largest_stake(self) -> float:
        """A MIP's unit of harm. With no harm, it still must not dwarf the other costs."""
        return float(self.stake.max() or self.weight.max() or 1.0)


@dataclass(frozen=True)
class SonarTask:
    """One loss to minimise, over the units that can be bought beside the fixed ones."""

    instance: Instance
    graph: PoseGraph
    objective: LossTerms
    first_variant: Ints  # by type, and one past the last
    offset: float = 0.0  # a constant in the loss

    @property
    def variants(self) -> int:
        return len(self.graph.kind_of)

    @property
    def periods(self) -> int:
        return len(self.objective.weight)

    @property
    def is_robust(self) -> bool:
        """Whether detection is degraded. Overruns of price are the fleet's affair."""
        return self.objective.gamma > 0

    @property
    def is_minimax(self) -> bool:
        """Whether only the few cells of highest risk count."""
        return self.objective.is_risk and self.objective.attacks > 0 and not self.objective.reward

    @property
    def no_routes(self) -> Ints:
        """The plan that adds nothing to the fixed units."""
        return np.empty((0, self.periods), np.int64)

    @cached_property
    def given(self) -> Postings:
        """The installed and the fixed sonars."""
        return _given(self.instance)

    @cached_property
    def given_poses(self) -> Ints:
        poses = self.poses(self.given)
        askew = np.flatnonzero(self.given.sector % 1)
        poses[askew] = (len(self.instance.water) + np.arange(len(askew))) * self.variants
        return poses

    @cached_property
    def fleet(self) -> Fleet:
        """The rules on what is bought beside the fixed units."""
        whole = self.instance.fleet
        return replace(whole, fixed=whole.counts(self.instance.fixed.kinds))

    @property
    def most_units(self) -> int:
        """No lawful plan has more routes."""
        return min(self.fleet.most_units, self.instance.most_units - len(self.instance.fixed.kinds))

    @cached_property
    def mixes(self) -> Ints | None:
        """Every full mix of types, unless there are too many to list."""
        return self.fleet.full_mixes(self.most_units, MOST_MIXES)

    def kinds(self, poses: Ints) -> Ints:
        """The type of each pose."""
        return self.graph.kind_of[poses % self.variants]

    def counts(self, routes: Ints) -> Ints:
        """The mix that these routes buy."""
        return self.fleet.counts(self.kinds(routes[:, 0]))

    def poses(self, posted: Postings) -> Ints:
        """Each sonar's, once it is turned to the nearest heading."""
        sector = np.rint(posted.sector).astype(np.int64) % self.instance.aims.sectors[posted.kind]
        return posted.cell * self.variants + self.first_variant[posted.kind] + sector

    def routes(self, plan: Plan) -> Ints:
        """The routes of a plan's units, but for the fixed ones."""
        routes = self.poses(Postings.of(plan)).reshape(plan.cells.shape)
        return routes[~plan.among(self.instance.fixed)]

    def plan(self, routes: Ints) -> Plan:
        """The whole plan: the fixed units, then the others by type and by where they start."""
        fixed = self.instance.fixed
        routes = routes[np.lexsort((routes[:, 0], self.kinds(routes[:, 0])))]
        kinds = self.kinds(routes[:, 0])
        cells, variants = np.divmod(routes, self.variants)
        return Plan(
            kinds=np.concatenate([fixed.kinds, kinds]),
            cells=np.vstack([fixed.cells, cells]),
            sectors=np.vstack([fixed.sectors, variants - self.first_variant[kinds, None]]),
            names=(*fixed.names, *islice(spare_names(set(fixed.names)), len(routes))),
        )

    def hearings(self, poses: Ints) -> tuple[Ints, Ints]:
        """Each hearing of these poses: its place in `graph.heard_cell`, and in `poses`."""
        return spans(self.graph.heard_starts[poses], self.graph.heard_starts[poses + 1])

    def traded(self, alpha: float, least_loss: float) -> SonarTask:
        """The second stage: its loss is alpha * (the first loss - `least_loss`) - coverings."""
        objective = self.objective._replace(
            weight=alpha * self.objective.weight, stake=alpha * self.objective.stake, reward=1.0
        )
        return replace(self, objective=objective, offset=-alpha * least_loss)


def build_task(instance: Instance, run: Run) -> SonarTask:
    """The task of the scenario's own objective. Too many hearings raise `InputError`."""
    chances = np.unique(instance.detection[instance.detection > 0])[::-1]  # by level
    first_variant = np.concatenate([[0], np.cumsum(instance.aims.sectors)])
    graph = _pose_graph(instance, chances, first_variant, run)
    return SonarTask(instance, graph, _loss_terms(instance, chances), first_variant)


def _given(instance: Instance) -> Postings:
    return instance.installed.joined(Postings.of(instance.fixed))


def _loss_terms(instance: Instance, chances: Floats) -> LossTerms:
    """The loss as kernels read it, with no reward. `chances` of detection are by level."""
    problem = instance.problem
    strength = -np.log1p(-chances)
    degraded_strength = -np.log1p(-chances * (1 - instance.detection_deviation))
    stake = instance.criticality if problem.objective == "risk" else instance.damage
    return LossTerms(
        weight=np.array(instance.criticality),
        stake=np.array(stake),
        by_stake=np.argsort(-stake if instance.attacks else stake[:, :1], axis=1, kind="stable"),
        strength=strength,
        drop=strength - degraded_strength,
        gamma=float(instance.gamma_detection if instance.detection_deviation else 0),
        cover=min(problem.max_cover or UNLIMITED, UNLIMITED),
        is_risk=problem.objective == "risk",
        attacks=instance.attacks,
        reward=0.0,
    )


def _pose_graph(instance: Instance, chances: Floats, first_variant: Ints, run: Run) -> PoseGraph:
    """What each pose hears, and where each type may move. `chances` are by level."""
    moves = instance.moves
    centres = instance.water.centres
    origins = centres.repeat(np.diff(moves.starts), axis=0)
    straight = np.hypot(*(centres[moves.cell] - origins).T)
    firsts = moves.starts[:-1]
    allowed_by_type = [moves.length <= most for most in instance.travel]
    heard_starts, heard_cell, heard_level = _hearings(instance, chances, first_variant, run)
    return PoseGraph(
        heard_starts=heard_starts,
        heard_cell=heard_cell,
        heard_level=heard_level,
        move_starts=moves.starts,
        move_ends=np.array([firsts + np.add.reduceat(own, firsts) for own in allowed_by_type]),
        move_cell=moves.cell.astype(np.int32),
        kind_of=np.repeat(np.arange(len(instance.travel)), instance.aims.sectors),
        roams=(instance.travel > 0) & (len(instance.periods) > 1),
        centres=np.ascontiguousarray(centres),
        span=np.array([straight[own].max() for own in allowed_by_type]),
    )


def _hearings(
    instance: Instance, chances: Floats, first_variant: Ints, run: Run
) -> tuple[Ints, NDArray[np.int32], NDArray[np.int32]]:
    """The first three arrays of a `PoseGraph`."""
    from scipy.sparse import coo_array

    pairs = instance.pairs
    cells = len(instance.water)
    variants = first_variant[-1]
    aims = instance.aims
    given = _given(instance)
    # Most of a real harbour has no traffic, and only a count of coverings cares who hears that.
    matters = np.asarray((instance.criticality + instance.damage).any(axis=0))
    useful = pairs.clear & (matters[pairs.cell] | (instance.problem.coverage_tradeoff is not None))
    if instance.problem.sites is not None:
        useful &= ~instance.forbidden[pairs.origin] | np.isin(pairs.origin, given.cell)
    pairs_by_band = np.bincount(pairs.band[useful], None, len(instance.edges))
    overlap = np.ceil(aims.arcs * aims.sectors / 360) if aims.centred else np.ones(len(aims.arcs))
    size = float(overlap @ (instance.detection > 0) @ pairs_by_band)
    require_at_most(size, MOST_HEARINGS, "hearings of a cell by a possible sonar", "types")
    parts = []  # each has three rows: pose, cell and level
    for kind, chance_by_band in enumerate(instance.detection):
        run.check()
        sectors = aims.sectors[kind]
        level_by_band = np.searchsorted(-chances, -chance_by_band)
        # Another cell is heard in each sector that holds its bearing.
        near = np.flatnonzero(useful & (chance_by_band > 0)[pairs.band] & (pairs.ring > 0))
        held, sector = aims.holding(kind, pairs.bearing[near])
        near = near[held]
        poses = pairs.origin[near] * variants + first_variant[kind] + sector
        parts.append(np.array([poses, pairs.cell[near], level_by_band[pairs.band[near]]], np.int32))
        # A sonar's own cell is heard in every sector.
        own, sector = np.divmod(np.arange(cells * sectors), sectors)
        poses = own * variants + first_variant[kind] + sector
        parts.append(np.array([poses, own, np.full(len(own), level_by_band[0])], np.int32))
    askew = given.only(given.sector % 1 > 0)
    sonar, heard, chance = hearings_of(instance, askew)
    own_poses = (cells + sonar) * variants
    parts.append(np.array([own_poses, heard, np.searchsorted(-chances, -chance)], np.int32))
    pose, cell, level = np.concatenate(parts, axis=1)
    shape = ((cells + len(askew.cell)) * variants, cells)
    by_pose = coo_array((level, (pose, cell)), shape=shape).tocsr()
    return by_pose.indptr.astype(np.int64), by_pose.indices.astype(np.int32), by_pose.data
