"""Where routes start, change level and end, and what is at stake on each."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np

from stockade.geo.floors.areas import rim_cells, shape_cells
from stockade.geo.floors.floor import Floor
from stockade.geo.floors.places import MOST_FAULTS, locate, shapes_on_floor
from stockade.inputs import Table
from stockade.models.detectors.problem.keys import Scenario
from stockade.models.detectors.problem.levels import by_level, levels_of
from stockade.schema.arrays import Floats, Ints
from stockade.schema.errors import Fault, InputError

Harm = Literal["people", "value", "chance"]

_THIN_CROWD = 1e-5  # below this depth, the formula for casualties loses its digits to cancellation


@dataclass(frozen=True, eq=False)
class Threats:
    """The pairs of entrance and target that have some probability. Each array is by pair."""

    entrances: Ints
    targets: Ints
    probabilities: Floats  # they sum to 1
    given_total: float = 1.0  # what they summed to as the user gave them


class Stairs(NamedTuple):
    """The rows of `stairs`, and the flights between them."""

    ids: list[str]  # by row
    levels: Ints  # by row
    cells: Ints  # by row: (row, col)
    flights: Ints  # by flight: its earlier row, and its later
    lengths: Floats  # by flight: metres


def free_cells(
    table: Table, levels: Ints, floors: Sequence[Floor], noun: str, doubts: list[Fault]
) -> Ints:
    """The cell of each row, which must be on the free floor. Warnings are added to `doubts`."""

    def read(rows: Table, level: int) -> Ints:
        floor = floors[level]
        places = locate(rows, floor, noun).cleared(floor)
        if faults := [*places.off_map(floor), *places.walled(floor)]:
            raise InputError(*faults)
        doubts.extend(places.doubts)
        return places.cells

    parts, order = by_level(table, levels, read)
    return np.concatenate([np.empty((0, 2), np.int64), *parts])[order]


def entrance_table(problem: Scenario) -> Table:
    """The entrances, with the level of a lone edge, which is the first.

    Shapes that state no coordinate system are not taken for lon/lat unless the targets are.
    """
    table = problem.entrances
    if problem.levels and table["edge"].all() and not table.has("level"):
        first = np.full(len(table), problem.levels.ids[0], object)
        table = replace(table, columns={**table.columns, "level": first})
    if table.lonlat and not table.crs and "lon" not in table.headers:
        planar = problem.wide_entrances.any() and not problem.targets.lonlat
        table = replace(table, lonlat=False) if planar else table
    return table


def entrance_cells(problem: Scenario, floors: Sequence[Floor], doubts: list[Fault]) -> list[Ints]:
    """By entrance: its cells, of which it has at least one."""
    table = entrance_table(problem)
    levels = levels_of(table, problem)
    wide = problem.wide_entrances
    single = iter(free_cells(table.only(~wide), levels[~wide], floors, "entrance", doubts))
    cells = []
    faults = []
    for row, level in enumerate(levels.tolist()):
        if not wide[row]:
            cells.append(next(single)[None])
            continue
        floor = floors[level]
        if table["edge"][row]:
            cells.append(rim_cells(floor))
            message = "No cell on the rim of the map is free."
            remedy = "List the entrances, or leave some open ground round the walls."
        else:
            (shape,) = shapes_on_floor(table.only(np.arange(len(table)) == row), floor)
            cells.append(shape_cells(floor, shape))
            message = f"The entrance '{table['id'][row]}' touches no free cell."
            remedy = "Draw it on the floor, in the same coordinates as the targets."
        if not len(cells[-1]):
            faults.append(table.fault(row, None, message, remedy))
    if faults:
        raise InputError(*faults[:MOST_FAULTS])
    return cells


def middle_cell(cells: Ints) -> Ints:
    """Of some cells, the nearest to their mean."""
    return np.asarray(cells[np.hypot(*(cells - cells.mean(axis=0)).T).argmin()])


def read_stairs(problem: Scenario, floors: Sequence[Floor], doubts: list[Fault]) -> Stairs:
    """Each row but a stair's last starts a flight, which needs a length."""
    table = problem.stairs
    if table is None:
        nowhere = np.empty((0, 2), np.int64)
        return Stairs([], nowhere[:, 0], nowhere, nowhere, np.empty(0))
    levels = levels_of(table, problem)
    cells = free_cells(table, levels, floors, "stair", doubts)
    flights: list[tuple[int, int]] = []
    faults = []
    for name in dict.fromkeys(table["id"].tolist()):
        rows = np.flatnonzero(table["id"] == name)
        flights += pairwise(rows)
        if len(rows) == 1:
            message = f"The stair '{name}' has one row, so it leads nowhere."
            remedy = "Add a row with the same id for its other end."
            faults.append(table.fault(rows[0], None, message, remedy))
        for row in rows[:-1][table.blank("length")[rows[:-1]]]:
            remedy = "Give the metres walked from here to the stair's next row."
            faults.append(table.fault(row, "length", "This flight has no length.", remedy))
    if faults:
        raise InputError(*faults[:MOST_FAULTS])
    ends = np.array(flights, np.int64).reshape(-1, 2)
    return Stairs(table["id"].tolist(), levels, cells, ends, table["length"][ends[:, 0]])


def harm_kind(problem: Scenario) -> Harm:
    """What the objective counts. Casualties win over a `value`, unless that has a `harm_unit`."""
    targets = problem.targets
    has_people = not (targets.blank("casualties") & targets.blank("density")).all()
    # A bad cell reads as blank, and must still be refused.
    has_people |= any(note.column in ("casualties", "density") for note in targets.notes)
    if problem.harm_unit is not None or (not has_people and targets.has("value")):
        return "value"
    return "people" if has_people or problem.attacker == "direct" else "chance"


def harms(problem: Scenario) -> Floats:
    """By target: the harm of an attack that is not stopped. For a chance, that is 1."""
    kind = harm_kind(problem)
    if kind == "people":
        return _casualties(problem)
    targets = problem.targets
    if kind == "chance":
        return np.ones(len(targets))
    remedy = "Give every target a value." if targets.has("value") else "Add it, or drop harm_unit."
    if len(blank := np.flatnonzero(targets.blank("value"))[:MOST_FAULTS]):
        messages = (f"The target '{name}' has no value." for name in targets["id"][blank])
        named = zip(blank, messages, strict=True)
        raise InputError(*(targets.fault(row, None, message, remedy) for row, message in named))
    return np.asarray(targets["value"], np.float64)


def _casualties(problem: Scenario) -> Floats:
    """By target: as given, or from its density, in which people shield those behind them.

    The formula is that of Kaplan and Kress, as Nie, Batta, Drury and Lin give it. With the depth
    t = density * body_width * target_radius, a share 2 (1 - (1 + t) exp(-t)) / t² of the people
    within the radius are hurt.
    """
    targets = problem.targets
    counted = targets["casualties"]
    density = targets["density"]
    faults = []
    for index in np.flatnonzero(np.isnan(counted) == np.isnan(density))[:MOST_FAULTS]:
        has = "neither casualties nor" if np.isnan(counted[index]) else "both casualties and"
        message = f"The target '{targets['id'][index]}' has {has} density."
        faults.append(targets.fault(index, None, message, "Give just one of the two."))
    if faults:
        raise InputError(*faults)
    depth = density * problem.body_width * problem.target_radius
    with np.errstate(invalid="ignore", divide="ignore"):
        exposed = (-np.expm1(-depth) - depth * np.exp(-depth)) / depth**2
    exposed = np.where(depth < _THIN_CROWD, 0.5 - depth / 3, exposed)
    crowd = 2 * np.pi * density * problem.target_radius**2 * exposed
    return np.where(np.isnan(counted), crowd, counted)


def read_threats(problem: Scenario) -> Threats:
    if (table := problem.threats) is None:
        starts, ends = np.indices((len(problem.entrances), len(problem.targets))).reshape(2, -1)
        return Threats(starts, ends, np.full(len(starts), 1 / len(starts)))
    found = []
    faults: list[Fault] = []
    for column, known in (("entrance", problem.entrances), ("target", problem.targets)):
        try:
            found.append(table.index_of(column, known["id"], column))
        except InputError as error:
            faults += error.faults
    if not (total := float(table["probability"].sum())):
        message = "Every probability is 0."
        faults.append(table.fault(None, "probability", message, "Give some pair more."))
    if faults:
        raise InputError(*faults)
    some = table["probability"] > 0
    return Threats(found[0][some], found[1][some], table["probability"][some] / total, total)
