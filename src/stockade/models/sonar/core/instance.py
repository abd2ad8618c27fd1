"""A problem as arrays."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from stockade.models.sonar.core.fleet import Fleet
from stockade.models.sonar.core.forbidden import forbidden_cells
from stockade.models.sonar.core.limits import MOST_ENTRIES, require_at_most
from stockade.models.sonar.core.plan import Postings, read_postings, sector_counts
from stockade.models.sonar.core.robust import gamma_for
from stockade.models.sonar.core.sonars import bands
from stockade.models.sonar.core.water.cells import Moves, Pairs, Survey, Water
from stockade.models.sonar.core.water.lattice import Lattice, listed_criticality
from stockade.models.sonar.problem import Problem
from stockade.schema.arrays import Bools, Floats, Ints
from stockade.schema.errors import MOST_FAULTS_SHOWN, InputError
from stockade.schema.words import amount
from stockade.solving.run import Run


@dataclass(frozen=True, kw_only=True)
class Instance:
    problem: Problem
    water: Water
    periods: list[str]
    criticality: Floats  # by period and cell
    damage: Floats  # what an attack on each costs the log objective
    pairs: Pairs
    moves: Moves
    detection: Floats  # by type and band
    edges: Floats  # where each band ends, in rings or metres
    travel: Floats  # by type: its longest move, in steps or metres
    sectors: Ints  # by type
    fleet: Fleet
    installed: Postings
    forbidden: Bools
    source_counts: dict[str, Any]
    detection_deviation: float = 0.0
    gamma_detection: float = 0.0

    @property
    def sign(self) -> int:
        """The objective times this is minimised."""
        return 1 if self.problem.objective == "risk" else -1

    @property
    def in_metres(self) -> bool:
        return self.problem.detection_by == "metres"

    @property
    def attacks(self) -> int:
        return min(self.problem.attacks, len(self.water))

    @property
    def most_units(self) -> int:
        return min(self.fleet.most_units, int((~self.forbidden).sum()))

    @property
    def most_hearing(self) -> int:
        """No cell is heard by more sonars than there are, or than there are cells in earshot."""
        pairs = self.pairs
        audible = pairs.clear & (self.detection.max(axis=0)[pairs.band] > 0)
        installed = np.bincount(self.installed.period, minlength=1).max()
        return int(min(np.bincount(pairs.cell[audible]).max(), self.most_units + installed))

    def nominal(self) -> Instance:
        """The same harbour, with prices and detection as quoted."""
        fleet = replace(self.fleet, deviation=0.0, gamma=0.0)
        return replace(self, fleet=fleet, detection_deviation=0.0, gamma_detection=0.0)

    def period_label(self, period: int) -> int | str:
        name = self.periods[period]
        return int(name) if name.isdecimal() and name == str(int(name)) else name


def prepare(problem: Problem, run: Run) -> Instance:
    water, found = _water(problem, run)
    types, sectors = problem.types, sector_counts(problem.types)
    width = max(sectors.sum(), len({chance for row in types["detection"] for chance in row}))
    what = "cells times periods times sonar options"
    require_at_most(found.criticality.size * width, MOST_ENTRIES, what, "types")
    rings, metres = max(2, len(problem.success_by_ring)), problem.detection_by == "metres"
    edges, detection = bands(types, metres=metres, rings=rings)
    travel = np.nan_to_num(types["move" if metres else "hops"].astype(float))
    farthest = float(travel.max()) * (len(found.periods) > 1)
    pairs, moves = water.links(rings - 1, edges, farthest, run)
    instance = Instance(
        problem=problem,
        water=water,
        periods=found.periods,
        criticality=found.criticality,
        damage=_damage(problem, found.criticality, pairs),
        pairs=pairs,
        moves=moves,
        detection=detection,
        edges=edges,
        travel=travel,
        sectors=sectors,
        fleet=Fleet(np.array(types["cost"]), travel > 0, problem.budget, problem.min_mobile_share),
        installed=_installed(problem, water, found.periods),
        forbidden=forbidden_cells(problem.forbidden, water, run),
        source_counts=found.counts,
    )
    instance = _with_uncertainty(instance)
    if shortfall := budget_shortfall(instance):
        run.warn(f"{shortfall} Raise the budget.")
    return instance


def budget_shortfall(instance: Instance) -> str:
    """Why the budget buys nothing, or no text if it buys something."""
    fleet = instance.fleet
    singles = np.eye(len(fleet.costs), dtype=np.int64)
    if fleet.lawful(singles).any():
        return ""
    prices = np.where(fleet.mobile_enough(singles), fleet.worst_spend(singles), np.inf)
    kind = int(prices.argmin())
    which = "mobile sonar, which min_mobile_share asks for" if fleet.share else "sonar"
    overrun = " with its overrun" if prices[kind] > fleet.costs[kind] else ""
    return (
        f"The budget of {amount(fleet.budget)} is below the cheapest {which}: "
        f"{instance.problem.types['id'][kind]} costs {amount(prices[kind])}{overrun}."
    )


def _water(problem: Problem, run: Run) -> tuple[Water, Survey]:
    if problem.cells is not None:
        lattice = Lattice(problem.cells, hexagonal=problem.grid == "hex")
        return lattice, Survey(*listed_criticality(problem.cells, lattice), {})
    from stockade.models.sonar.core.water.survey import survey  # H3 and Shapely load slowly

    return survey(problem, run)


def _damage(problem: Problem, criticality: Floats, pairs: Pairs) -> Floats:
    harm = -np.log1p(-np.array(problem.success_by_ring))
    near = pairs.ring < len(harm)
    origin, cell, weight = pairs.origin[near], pairs.cell[near], harm[pairs.ring[near]]
    return np.array([np.bincount(origin, row[cell] * weight, len(row)) for row in criticality])


def _installed(problem: Problem, water: Water, periods: list[str]) -> Postings:
    table = problem.installed
    if table is None:
        return Postings(*np.empty((4, 0), np.int64))
    posted, rows = read_postings(table, problem.types, water, periods, InputError)
    _, firsts = np.unique(posted.period * len(water) + posted.cell, return_index=True)
    if repeats := np.unique(np.delete(rows, firsts))[:MOST_FAULTS_SHOWN].tolist():
        message, remedy = "Another sonar is in this cell.", "A cell holds one: move or remove it."
        raise InputError(*(table.fault(index, None, message, remedy) for index in repeats))
    return posted


def _with_uncertainty(instance: Instance) -> Instance:
    robust = instance.problem.robust
    if robust is None:
        return instance
    gamma_cost, gamma_detection = robust.gamma_cost or 0.0, robust.gamma_detection or 0.0
    if robust.violation is not None:
        gamma_cost = gamma_for(instance.most_units, robust.violation)
        gamma_detection = gamma_for(instance.most_hearing, robust.violation)
    return replace(
        instance,
        fleet=replace(instance.fleet, deviation=robust.cost_deviation, gamma=gamma_cost),
        detection_deviation=robust.detection_deviation,
        gamma_detection=gamma_detection,
    )
