"""Tables of detectors and upgrades, put on their levels: `installed`, `fixed` and plans."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stockade.geo.floors.places import MOST_FAULTS
from stockade.geo.sensors.catalogue import Catalogue
from stockade.geo.sensors.layout import Layout
from stockade.inputs import Table
from stockade.models.detectors.core.plan import Plan
from stockade.models.detectors.problem.keys import Scenario
from stockade.models.detectors.problem.levels import by_level, levels_of
from stockade.models.detectors.problem.sites import Sites, read_layout
from stockade.schema.arrays import Bools, Ints
from stockade.schema.errors import InputError
from stockade.schema.words import series


def read_detectors(
    table: Table | None,
    problem: Scenario,
    catalogue: Catalogue,
    sites: Sequence[Sites],
    *,
    new: bool,
) -> Layout:
    """A table's detectors, in its order. `sites` is by level.

    One that is not `new` is refused inside a wall. For a new one, that is a rule of the plan.
    """
    if table is None:
        return Layout.joined()

    def read(rows: Table, level: int) -> Layout:
        layout, places = read_layout(rows, problem, catalogue, sites[level], new=new)
        if not new and (faults := list(places.walled(sites[level].floor))):
            raise InputError(*faults)
        return replace(layout, levels=np.full(len(layout), level))

    parts, order = by_level(table, levels_of(table, problem), read)
    doubts = tuple(doubt for part in parts for doubt in part.doubts)
    return replace(Layout.joined(*parts)[order], doubts=doubts)


def read_purchases(
    table: Table | None, problem: Scenario, catalogue: Catalogue, sites: Sequence[Sites]
) -> Plan:
    """The rows of a plan, or of `fixed`. Each detector comes back with a type that is on sale."""
    if table is None:
        return Plan(Layout.joined())
    is_upgrade = upgrade_rows(table, problem)
    upgrades = _read_upgrades(table.only(is_upgrade), problem)
    table = table.only(~is_upgrade)
    layout = read_detectors(table, problem, catalogue, sites, new=True)
    unsold = np.flatnonzero(layout.types >= catalogue.on_sale)
    if not len(unsold):
        return Plan(layout, upgrades)
    remedy = f"Give it a type: {series(catalogue.ids[: catalogue.on_sale])}."
    if catalogue.on_sale > 1:
        message = "This detector needs one of the scenario's types."
        rows = unsold[:MOST_FAULTS]
        raise InputError(*(table.fault(row, "type", message, remedy) for row in rows))
    message = "This type is not on sale, so each such detector was taken as the one that is."
    doubts = (*layout.doubts, table.fault(unsold[0], "type", message, remedy))
    return Plan(replace(layout, types=np.zeros_like(layout.types), doubts=doubts), upgrades)


def upgrade_rows(table: Table, problem: Scenario) -> Bools:
    """Which rows of a plan are upgrades. Where none is on sale, a placed row is a detector."""
    names_one = ~table.blank("upgrade")
    return names_one & ~_is_placed(table) if problem.upgrades is None else names_one


def _is_placed(table: Table) -> Bools:
    placed = ~table.blank("row") | ~table.blank("map_x")
    return placed if table.positions is None else placed | ~np.isnan(table.positions[:, 0])


def _read_upgrades(table: Table, problem: Scenario) -> Ints:
    """The upgrade of each row. Each may be bought once."""
    if not len(table):
        return np.empty(0, np.int64)
    if problem.upgrades is None:
        remedy = "Remove the row, or give the key upgrades."
        raise InputError(table.fault(0, "upgrade", "The scenario has no upgrades.", remedy))
    upgrades = table.index_of("upgrade", problem.upgrades["id"], "upgrade")
    repeats = np.setdiff1d(np.arange(len(table)), np.unique(upgrades, return_index=True)[1])
    flaws = (
        (repeats, "An earlier row buys this upgrade too.", "Remove one of the two."),
        (
            np.flatnonzero(_is_placed(table)),
            "This row has both an upgrade and a detector's position.",
            "Give each a row of its own.",
        ),
    )
    if faults := [
        table.fault(row, "upgrade", what, how) for rows, what, how in flaws for row in rows
    ]:
        raise InputError(*faults[:MOST_FAULTS])
    return upgrades
