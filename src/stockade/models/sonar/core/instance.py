"""A problem as arrays. `preparing.py` makes one."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from stockade.models.sonar.core.aims import Aims
from stockade.models.sonar.core.fleet import Fleet
from stockade.models.sonar.core.plan import Plan, Postings, Setting
from stockade.models.sonar.core.water.cells import Moves, Pairs, Water, spans
from stockade.models.sonar.problem import Problem
from stockade.schema.arrays import Bools, Floats, Ints
from stockade.schema.words import amount


@dataclass(frozen=True, kw_only=True)
class Instance:
    """Cells are numbered as `water` has them, periods in order, and types as the table lists them.

    A band is a range of distance within which each type has one chance of detection.
    """

    problem: Problem
    water: Water
    periods: list[str]  # their names
    criticality: Floats  # by period and cell
    damage: Floats  # by period and cell: what an attack there takes off the log objective
    pairs: Pairs  # the cells near each cell
    moves: Moves  # the cells within the longest move of each cell
    detection: Floats  # by type and band: the chance
    edges: Floats  # by band: where it ends, in rings or metres
    travel: Floats  # by type: its longest move, in steps or metres; 0 if it is static
    aims: Aims
    fleet: Fleet  # the rules on a whole plan's purchases
    installed: Postings  # sonars that are there anyway, and are no part of a plan
    fixed: Plan  # units that every plan contains
    forbidden: Bools  # by cell: it cannot take a new sonar, being barred or no site
    barred: Bools  # by cell: the key `forbidden` holds it
    source_counts: dict[str, Any]  # what was used of the traffic and assets, for the details
    detection_deviation: float = 0.0  # the share by which a chance of detection may fall short
    gamma_detection: float = 0.0  # how many of a cell's sonars fall short at once

    @property
    def sign(self) -> int:
        """The objective times this is minimised."""
        return 1 if self.problem.objective == "risk" else -1

    @property
    def setting(self) -> Setting:
        return Setting(self.problem.types, self.aims, self.water, self.periods)

    @property
    def in_metres(self) -> bool:
        return self.problem.detection_by == "metres"

    @property
    def attacks(self) -> int:
        """The cells that the intruder picks in each period, who cannot pick more than there are."""
        return min(self.problem.attacks, len(self.water))

    @property
    def most_units(self) -> int:
        """No lawful plan has more units, fixed ones included: money or cells run out."""
        return min(self.fleet.most_units, int((~self.forbidden).sum()))

    @property
    def most_hearing(self) -> int:
        """No cell is heard by more sonars than there are, or than there are cells in earshot."""
        pairs = self.pairs
        audible = pairs.clear & (self.detection.max(axis=0)[pairs.band] > 0)
        most_in_earshot = np.bincount(pairs.cell[audible]).max()
        most_installed = np.bincount(self.installed.period, minlength=1).max()
        return int(min(most_in_earshot, self.most_units + most_installed))

    def nominal(self) -> Instance:
        """The same harbour, with prices and detection as quoted."""
        fleet = replace(self.fleet, deviation=0.0, gamma=0.0)
        return replace(self, fleet=fleet, detection_deviation=0.0, gamma_detection=0.0)

    def period_label(self, period: int) -> int | str:
        """A period's name as a plan row has it: a number, where that loses no leading zero."""
        name = self.periods[period]
        return int(name) if name.isdecimal() and name == str(int(name)) else name

    def money(self, value: float) -> str:
        return amount(value, self.problem.cost_unit or "")


def hearings_of(instance: Instance, posted: Postings) -> tuple[Ints, Ints, Floats]:
    """For each sonar and cell that it hears: its place in `posted`, the cell and the chance."""
    pairs = instance.pairs
    starts = np.searchsorted(pairs.origin, np.arange(len(instance.water) + 1))
    near, sonar = spans(starts[posted.cell], starts[posted.cell + 1])
    kind = posted.kind[sonar]
    own = pairs.ring[near] == 0
    facing = instance.aims.hear(kind, posted.sector[sonar], pairs.bearing[near])
    chance = instance.detection[kind, pairs.band[near]]
    hears = (facing | own) & pairs.clear[near] & (chance > 0)
    return sonar[hears], pairs.cell[near[hears]], chance[hears]


def budget_shortfall(instance: Instance) -> str:
    """A sentence on why the budget buys nothing, or no text if it buys something."""
    fleet = instance.fleet
    singles = np.eye(len(fleet.costs), dtype=np.int64)
    if fleet.lawful(singles).any():
        return ""
    prices = np.where(fleet.mobile_enough(singles), fleet.worst_spend(singles), np.inf)
    kind = int(prices.argmin())
    which = "mobile sonar, which min_mobile_share asks for" if fleet.share else "sonar"
    overrun = " with its overrun" if prices[kind] > fleet.costs[kind] else ""
    return (
        f"The budget of {instance.money(fleet.budget)} is below the cheapest {which}: "
        f"{instance.problem.types['id'][kind]} costs {instance.money(prices[kind])}{overrun}."
    )
