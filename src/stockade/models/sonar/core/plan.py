"""A plan as arrays, and how one is read from a table."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stockade.inputs import Table
from stockade.models.sonar.core.water.cells import Water, spans
from stockade.schema.arrays import Bools, Ints
from stockade.schema.errors import MOST_FAULTS_SHOWN, Fault, InputError, PlanError, StockadeError


@dataclass(frozen=True)
class Plan:
    """`cells` and `sectors` have a row per unit and a column per period."""

    kinds: Ints
    cells: Ints
    sectors: Ints
    names: tuple[str, ...]


class Postings(NamedTuple):
    """Sonars at their posts: one entry for each sonar and period."""

    period: Ints
    kind: Ints
    cell: Ints
    sector: Ints

    @classmethod
    def of(cls, plan: Plan) -> Postings:
        units, periods = plan.cells.shape
        period, kind = np.tile(np.arange(periods), units), np.repeat(plan.kinds, periods)
        return cls(period, kind, plan.cells.ravel(), plan.sectors.ravel())


def sector_counts(types: Table) -> Ints:
    return np.asarray(np.rint(360 / types["arc"]), np.int64)


def first_of_each(broken: Bools) -> list[tuple[int, int]]:
    """Each unit that breaks a rule, with the first period in which it does."""
    return [
        (unit, int(broken[unit].argmax())) for unit in np.flatnonzero(broken.any(axis=1)).tolist()
    ]


def read_postings(
    table: Table, types: Table, water: Water, periods: Sequence[str], error: type[StockadeError]
) -> tuple[Postings, Ints]:
    """The postings, and the table's row behind each. A row with no period holds in all."""
    kinds = table.index_of("type", types["id"], "sonar type")
    given = table.index_of("period", periods, "period")
    cells, sectors = water.locate(table), sector_counts(types)[kinds]
    turns = np.where(sectors > 1, table["heading"] % 360 * sectors / 360, 0)
    faults = [
        table.fault(
            index, None, "This place is not a water cell.", water.instead_of(table, int(index))
        )
        for index in np.flatnonzero(cells < 0)[:MOST_FAULTS_SHOWN]
    ]
    for index in np.flatnonzero(np.abs(turns - np.rint(turns)) > 1e-3)[:MOST_FAULTS_SHOWN]:
        remedy = f"Use a multiple of {360 / sectors[index]:g} degrees."
        faults.append(table.fault(index, "heading", "No sector starts at this bearing.", remedy))
    if faults:
        raise error(*faults)
    period, rows = spans(np.maximum(given, 0), np.where(given < 0, len(periods), given + 1))
    sector = np.rint(turns).astype(np.int64) % sectors
    return Postings(period, kinds[rows], cells[rows], sector[rows]), rows


def plan_from(table: Table, types: Table, water: Water, periods: Sequence[str]) -> Plan:
    posted, rows = read_postings(table, types, water, periods, PlanError)
    untracked = np.flatnonzero(table.blank("unit") & ~table.blank("period"))
    if len(periods) > 1 and len(untracked):
        message = "A row for one period must say which unit it is about."
        remedy = "Name the unit, or leave the period out for a sonar that stays put."
        raise InputError(table.fault(untracked[0], "unit", message, remedy))
    named = set(table["unit"])
    spare = (str(n) for n in range(1, len(table) + 1) if str(n) not in named)
    numbers: dict[str, int] = {}
    by_row = [numbers.setdefault(name or next(spare), len(numbers)) for name in table["unit"]]
    names, unit = tuple(numbers), np.array(by_row, np.int64)[rows]
    listed, kinds, cells, sectors = np.zeros((4, len(names), len(periods)), np.int64)
    np.add.at(listed, (unit, posted.period), 1)
    for grid, values in ((kinds, posted.kind), (cells, posted.cell), (sectors, posted.sector)):
        grid[unit, posted.period] = values
    faults = [
        Fault(
            f"Unit {names[one]} has {listed[one, period]} places in period {periods[period]}.",
            "Give it exactly one in every period, or one row with no period if it stays put.",
        )
        for one, period in first_of_each(listed != 1)[:MOST_FAULTS_SHOWN]
    ] or [
        Fault(f"Unit {names[one]} changes its type.", "Give each sonar a name of its own.")
        for one in np.flatnonzero((kinds != kinds[:, :1]).any(axis=1))
    ]
    if faults:
        raise PlanError(*faults)
    return Plan(kinds[:, 0], cells, sectors, names)
