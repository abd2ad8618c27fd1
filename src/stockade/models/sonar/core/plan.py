"""A plan as arrays, and how one is read from a table."""

from __future__ import annotations

import itertools
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from stockade.inputs import Table
from stockade.models.sonar.core.aims import Aims
from stockade.models.sonar.core.water.cells import Water, spans
from stockade.schema.arrays import Bools, Floats, Ints
from stockade.schema.errors import MOST_FAULTS_SHOWN, InputError, StockadeError


@dataclass(frozen=True)
class Plan:
    """The units that are bought, fixed ones included, and where each is in every period."""

    kinds: Ints  # by unit: its row of `types`
    cells: Ints  # by unit and period
    sectors: Floats  # by unit and period, as `aims.py` numbers them
    names: tuple[str, ...]  # by unit

    @classmethod
    def empty(cls, periods: int) -> Plan:
        nowhere = np.empty((0, periods), np.int64)
        return cls(np.empty(0, np.int64), nowhere, np.empty((0, periods)), ())

    def among(self, other: Plan) -> Bools:
        """By unit: whether the other plan has one of its type at all its posts, under any name."""
        known = set(other._identities())
        return np.array([identity in known for identity in self._identities()], bool)

    def _identities(self) -> Iterator[tuple[float, ...]]:
        return map(tuple, np.column_stack([self.kinds, self.cells, self.sectors]).tolist())


class Postings(NamedTuple):
    """Sonars at their posts: each array has one entry for each sonar and period."""

    period: Ints
    kind: Ints
    cell: Ints
    sector: Floats

    @classmethod
    def of(cls, plan: Plan) -> Postings:
        """In order of unit, and then of period."""
        units, periods = plan.cells.shape
        return cls(
            period=np.tile(np.arange(periods), units),
            kind=np.repeat(plan.kinds, periods),
            cell=plan.cells.ravel(),
            sector=plan.sectors.ravel(),
        )

    def joined(self, other: Postings) -> Postings:
        return Postings._make(map(np.concatenate, zip(self, other, strict=True)))

    def only(self, chosen: Bools | Ints) -> Postings:
        return Postings._make(part[chosen] for part in self)


class Setting(NamedTuple):
    """What the rows of a table of sonars refer to."""

    types: Table
    aims: Aims
    water: Water
    periods: Sequence[str]


def spare_names(taken: Collection[str]) -> Iterator[str]:
    """Names for units that have none: the numbers from 1 that are not taken."""
    return (name for name in map(str, itertools.count(1)) if name not in taken)


def first_of_each(broken: Bools) -> list[tuple[int, int]]:
    """From a grid by unit and period: each unit that breaks a rule, and when it first does."""
    units = np.flatnonzero(broken.any(axis=1)).tolist()
    return [(unit, int(broken[unit].argmax())) for unit in units]


def read_postings(
    table: Table, setting: Setting, error: type[StockadeError]
) -> tuple[Postings, Ints]:
    """The postings, and the table's row behind each. A row with no period holds in all.

    An unknown type or period raises `InputError`. A place ashore, or a sonar that faces no
    sector, raises `error`.
    """
    types, aims, water, periods = setting
    kinds = table.index_of("type", types["id"], "sonar type")
    own_period = table.index_of("period", periods, "period")
    cells = water.locate(table)
    sector, unaimed = aims.read(table, kinds)
    faults = []
    for index in np.flatnonzero(cells < 0)[:MOST_FAULTS_SHOWN].tolist():
        remedy = water.instead_of(table, index)
        faults.append(table.fault(index, None, "This place is not a water cell.", remedy))
    if faults or unaimed:
        raise error(*faults, *unaimed)
    stop = np.where(own_period < 0, len(periods), own_period + 1)
    period, rows = spans(np.maximum(own_period, 0), stop)
    return Postings(period, kinds[rows], cells[rows], sector[rows]), rows


def read_units(table: Table, setting: Setting, error: type[StockadeError]) -> tuple[Plan, Ints]:
    """The plan that a table lists, and by unit and period the table's row behind it.

    Besides the checks of `read_postings`, `error` is raised unless each unit has one type, and
    exactly one place in every period. The scenario's other rules are not checked.
    """
    periods = setting.periods
    posted, rows = read_postings(table, setting, error)
    names, unit_of_row = _units_of(table, len(periods))
    unit = unit_of_row[rows]

    def by_unit_and_period(values: NDArray[Any]) -> NDArray[Any]:
        grid = np.zeros((len(names), len(periods)), values.dtype)
        grid[unit, posted.period] = values
        return grid

    kinds = by_unit_and_period(posted.kind)
    row_of = by_unit_and_period(rows)
    places = np.zeros_like(kinds)
    np.add.at(places, (unit, posted.period), 1)
    faults = []
    for one, period in first_of_each(places != 1)[:MOST_FAULTS_SHOWN]:
        index = row_of[one, period] if places[one, period] else row_of[one].max()
        message = f"Unit {names[one]} has {places[one, period]} places in period {periods[period]}."
        remedy = "Give it exactly one in every period, or one row with no period if it stays put."
        faults.append(table.fault(index, None, message, remedy))
    if faults:
        raise error(*faults)
    for one, period in first_of_each(kinds != kinds[:, :1]):
        message = f"Unit {names[one]} changes its type."
        remedy = "Give each sonar a name of its own."
        faults.append(table.fault(row_of[one, period], None, message, remedy))
    if faults:
        raise error(*faults)
    cells = by_unit_and_period(posted.cell)
    return Plan(kinds[:, 0], cells, by_unit_and_period(posted.sector), names), row_of


def _units_of(table: Table, periods: int) -> tuple[tuple[str, ...], Ints]:
    """The units' names, and each row's unit. A row that names none is a unit of its own."""
    untracked = np.flatnonzero(table.blank("unit") & ~table.blank("period"))
    if periods > 1 and len(untracked):
        message = "A row for one period must say which unit it is about."
        remedy = "Name the unit, or leave the period out for a sonar that stays put."
        raise InputError(table.fault(untracked[0], "unit", message, remedy))
    spare = spare_names(set(table["unit"]))
    numbers: dict[str, int] = {}
    units = [numbers.setdefault(name or next(spare), len(numbers)) for name in table["unit"]]
    return tuple(numbers), np.array(units, np.int64)
