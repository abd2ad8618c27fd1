"""Barriers on their floors, and the upgrades that can be bought for them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from stockade.geo.floors.drawing import Drawing
from stockade.geo.floors.floor import Floor
from stockade.geo.floors.places import MOST_FAULTS, shapes_on_floor
from stockade.geo.floors.raster import ENDS
from stockade.inputs import Inventory, Table
from stockade.inputs.file_backed import digest
from stockade.inputs.tables.table import ShapedTable
from stockade.models.detectors.problem.keys import Scenario
from stockade.models.detectors.problem.level_keys import FloorKeys
from stockade.models.detectors.problem.levels import levels_of
from stockade.schema.arrays import Bools, Floats, Ints
from stockade.schema.errors import Fault, Fix, InputError, suggest
from stockade.schema.words import in_full, series

_QUICKEST_GUARDS = 5  # seconds


@dataclass(frozen=True, eq=False, kw_only=True)
class _Obstacles:
    """What barriers and upgrades both have. Each array is by row of their table."""

    ids: list[str]
    delays: Floats  # seconds
    detections: Floats  # the chance of an alarm at one crossing
    before: Bools  # that alarm comes before the delay

    def __len__(self) -> int:
        return len(self.ids)

    @property
    def doses(self) -> Floats:
        """Of one crossing."""
        return -np.log1p(-self.detections)


@dataclass(frozen=True, eq=False, kw_only=True)
class Barriers(_Obstacles):
    levels: Ints
    lines: list[Floats]  # rows of (x1, y1, x2, y2) on its floor, less what a shorter one overlaps
    opaque: Bools

    @property
    def ranks(self) -> Ints:
        """From 0 for the least delay, or of equal delays the least detection."""
        return np.argsort(np.lexsort((self.detections, self.delays)))


@dataclass(frozen=True, eq=False, kw_only=True)
class Upgrades(_Obstacles):
    barriers: Ints
    costs: Floats


def _columns(table: Table | None) -> dict[str, Any]:
    """The fields of `_Obstacles`."""
    if table is None:
        nothing = np.empty(0)
        return {"ids": [], "delays": nothing, "detections": nothing, "before": nothing > 0}
    return {
        "ids": table["id"].tolist(),
        "delays": table["delay"],
        "detections": table["detection"],
        "before": table["alarm"] == "before",
    }


def read_upgrades(problem: Scenario) -> Upgrades:
    """`InputError` names each upgrade of an unknown barrier."""
    table = problem.upgrades
    if table is None:
        return Upgrades(**_columns(None), barriers=np.empty(0, np.int64), costs=np.empty(0))
    known = () if problem.barriers is None else problem.barriers["id"]
    try:
        barriers = table.index_of("barrier", known, "barrier")
    except InputError as error:
        name_of = dict(zip(table.rows.tolist(), table["id"], strict=True))
        faults = []
        for fault in error.faults:
            message = f"The upgrade '{name_of[fault.row]}' is of a barrier that there is not."
            remedy = fault.remedy if len(known) else "List it in barriers."
            faults.append(replace(fault, message=message, remedy=remedy))
        raise InputError(*faults) from None
    return Upgrades(**_columns(table), barriers=barriers, costs=table["cost"])


def barrier_shapes(problem: Scenario, floors: Sequence[FloorKeys]) -> Table | None:
    """The barriers, each with its shape in its drawing's coordinates, however that was given."""
    table = problem.barriers
    if table is None:
        return None
    import shapely

    levels = levels_of(table, problem)
    shapes = np.full(len(table), None, object)
    if isinstance(table, ShapedTable):
        shapes[:] = table.geometries
    ends = np.column_stack([table[name] for name in ENDS])
    faults = []
    for row, layer in enumerate(table["layer"].tolist()):
        forms = (shapes[row] is not None) + bool(layer) + (not np.isnan(ends[row]).all())
        if forms == 1 and layer:
            drawing = floors[levels[row]].drawing
            lines = [drawing.other_layers[name] for name in _layers(table, row, drawing)]
            metres = 1 if table.crs not in ("", "planar") else drawing.unit
            shapes[row] = shapely.multilinestrings(np.vstack(lines).reshape(-1, 2, 2) / metres)
        elif forms == 1 and not np.isnan(ends[row]).any():
            shapes[row] = shapely.linestrings(ends[row].reshape(2, 2))
        corners = shapely.get_coordinates(shapes[row])
        if forms != 1 or not np.isfinite(corners).all() or not shapely.length(shapes[row]) > 0:
            what = "its line in two ways" if forms > 1 else "no line"
            remedy = "Give one of: a geometry such as LINESTRING (0 0, 5 0); x1, y1, x2 and y2"
            message = f"The barrier '{table['id'][row]}' has {what}."
            faults.append(table.fault(row, None, message, f"{remedy}; or a layer."))
    if faults:
        raise InputError(*faults[:MOST_FAULTS])
    return ShapedTable.of(table, shapes)


def _layers(table: Table, row: int, drawing: Drawing) -> list[str]:
    """The layers of a DXF that a row names. There must be some, and none may be a wall."""
    from stockade.geo.floors.dxf_tracing import is_named

    pattern = table["layer"][row]
    if not drawing.wall_layers:
        remedy = "Give this barrier a geometry, or its two ends."
        raise InputError(table.fault(row, "layer", "Only a DXF map has layers.", remedy))
    if walls := [name for name in drawing.wall_layers if is_named(name, [pattern])]:
        others = [name for name in drawing.wall_layers if name not in walls]
        message = f"The map reads {series(walls)} as walls too, which no one can cross."
        remedy = 'Name the other layers there, as in map = { file = "...", layers = ["..."] }.'
        can_fix = others and not table.has("level")
        fixes = (Fix("It is no wall", {"map.layers": others}),) if can_fix else ()
        raise InputError(table.fault(row, "layer", message, remedy, fixes))
    if found := [name for name in drawing.other_layers if is_named(name, [pattern])]:
        return found
    remedy = suggest(pattern, drawing.other_layers)
    raise InputError(table.fault(row, "layer", "No line of the map is on this layer.", remedy))


def with_layers_noted(table: Table, problem: Scenario, floors: Sequence[FloorKeys]) -> Table:
    """The table of barriers, with a record of the layers that it reads.

    A drawing's fingerprint covers only its walls, so that of this table must cover those lines.
    Nor should an answer list their layers as not used.
    """
    levels = levels_of(table, problem)
    hashes = np.full(len(table), "", object)
    inventories = [
        one for one in table.inventories if one.noun != "layer" or one.file in table.files
    ]
    for row in np.flatnonzero(~table.blank("layer")).tolist():
        drawing = floors[levels[row]].drawing
        read = _layers(table, row, drawing)
        hashes[row] = digest([drawing.other_layers[name] for name in read]).hex()
        for one in drawing.inventories:
            unread = tuple(name for name in one.unread if name not in read)
            inventories.append(Inventory(one.holder, one.file, one.noun, unread))
    columns = {**table.columns, "layer_hash": hashes}
    return replace(table, columns=columns, inventories=tuple(inventories))


def place_barriers(table: Table | None, problem: Scenario, floors: Sequence[Floor]) -> Barriers:
    """`table` is from `barrier_shapes`."""
    if table is None:
        none = np.empty(0, np.int64)
        return Barriers(**_columns(None), levels=none, lines=[], opaque=none > 0)
    from stockade.geo.sites.crossings import segments_of, without_overlaps

    levels = levels_of(table, problem)
    lines = [np.empty((0, 4))] * len(table)
    barriers = Barriers(**_columns(table), levels=levels, lines=lines, opaque=table["opaque"])
    for level, floor in enumerate(floors):
        here = levels == level
        drawn = list(map(segments_of, shapes_on_floor(table.only(here), floor)))
        apart = without_overlaps(drawn, barriers.ranks[here], floor.cell_size)
        for row, segments in zip(np.flatnonzero(here), apart, strict=True):
            lines[row] = segments
    return barriers


def timing_doubts(problem: Scenario) -> Iterator[Fault]:
    """Warnings of seconds that count for nothing or look like minutes, and of idle rows."""
    if problem.response is None:
        remedy = "Give response, the seconds that guards need, in place of standoff."
        for name in ("barriers", "upgrades"):
            table: Table | None = getattr(problem, name)
            if table is not None and table["delay"].any():
                message = "Delays have no effect without response."
                yield table.fault(None, "delay", message, remedy)
        if problem.is_timely and problem.targets.has("task"):
            yield problem.targets.fault(None, "task", "It has no effect without response.", remedy)
        if problem.speed is not None:
            yield Fault("It has no effect without response.", remedy, key="speed")
    elif 0 < problem.response <= _QUICKEST_GUARDS:
        given = in_full(problem.response)
        message = f"Guards who need only {given} s would have to stand at the target."
        remedy = f"It is in seconds. If you meant minutes, give {in_full(60 * problem.response)}."
        yield Fault(message, remedy, key="response")
    if (table := problem.barriers) is not None:
        upgraded: Any = [] if problem.upgrades is None else problem.upgrades["barrier"]
        matters = (table["delay"] > 0) | (table["detection"] > 0) | table["opaque"]
        # One such row among others is an open gate, which its designer may well mean.
        if len(table) and not (matters | np.isin(table["id"], upgraded)).any():
            message = "No barrier has a delay or a detection, so they have no effect."
            remedy = "Give the columns delay, in seconds, and detection, as a chance."
            yield table.fault(None, None, message, remedy)
    if (table := problem.upgrades) is not None:
        for row in np.flatnonzero((table["delay"] == 0) & (table["detection"] == 0))[:MOST_FAULTS]:
            message = f"The upgrade '{table['id'][row]}' adds neither delay nor detection."
            yield table.fault(row, None, message, "Give it one, or remove its row.")
