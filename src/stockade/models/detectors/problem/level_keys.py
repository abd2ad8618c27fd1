"""The key `levels`: a list of floors, each with the keys that describe one."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from stockade.geo.floors.drawing import Drawing
from stockade.geo.floors.maps import read_floor, read_map
from stockade.geo.floors.raster import STROKES
from stockade.inputs import Column, FromFile, Keys, Loaded, Schema, Table, key, read_table
from stockade.models.detectors.problem.columns import LONGEST, SHORTEST
from stockade.schema.errors import Fault, InputError, suggest
from stockade.schema.words import series

_FILES = {
    "map": read_map,
    "floor": read_floor,
    "walls": partial(read_table, schema=STROKES),
    "doors": partial(read_table, schema=STROKES),
}
_NUMBERS = ("cell_size", "metres_per_pixel", "wall_shade")
_EXAMPLE = 'Write levels = [{ id = "ground", map = "ground.png" }, ...].'


class _PlainKeys(Keys):
    """Those of a level that name no file."""

    id: str = key("Its name.", min_length=1)
    cell_size: float | None = key("", default=None, ge=SHORTEST, le=LONGEST)
    metres_per_pixel: float | None = key("", default=None, ge=SHORTEST, le=LONGEST)
    wall_shade: float | None = key("", default=None, gt=0, le=1)


@dataclass(frozen=True, eq=False, kw_only=True)
class FloorKeys:
    """The keys of one floor. In `Levels`, None stands for the scenario's own."""

    id: str = ""  # blank in a scenario that has no levels
    map: Drawing | None = None
    floor: Drawing | None = None
    cell_size: float | None = None
    metres_per_pixel: float | None = None
    wall_shade: float | None = None
    walls: Table | None = None
    doors: Table | None = None

    @property
    def drawing(self) -> Drawing:
        """Whichever of `map` and `floor` is given."""
        drawing = self.map or self.floor
        assert drawing is not None
        return drawing

    def own(self, fault: Fault) -> Fault:
        """A fault of one of these keys, which says which level it is of."""
        if not self.id:
            return fault
        return replace(fault, message=f"Level '{self.id}': {fault.message}", fixes=())


@dataclass(frozen=True, eq=False, kw_only=True)
class Levels(Loaded):
    """The floors as they were given, with their files read."""

    floors: tuple[FloorKeys, ...]

    @property
    def ids(self) -> list[str]:
        return [floor.id for floor in self.floors]

    def summary(self) -> dict[str, Any]:
        return {"ids": self.ids, "files": [file.name for file in self.files]}

    def describe(self) -> dict[str, str]:
        facts = {"Levels": series(self.ids, 30)}
        for floor in self.floors:
            if drawing := floor.map or floor.floor:
                facts[f"Level {floor.id}"] = ", ".join(filter(None, drawing.describe().values()))
        return facts


def read_levels(value: Any, *, key: str, folder: Path | None = None) -> Levels:
    """`value` is a list of mappings. `InputError` has the faults of them all."""
    is_list = isinstance(value, list | tuple) and len(value) > 0
    if not is_list or not all(isinstance(one, Mapping) for one in value):
        raise InputError(Fault("This must be a list of levels.", _EXAMPLE, key=key))
    floors: list[FloorKeys] = []
    faults: list[Fault] = []
    for number, given in enumerate(value, 1):
        place = f"{key}.{given.get('id') or number}"
        try:
            floors.append(_read_level(given, place, folder))
        except InputError as error:
            faults += [replace(fault, fixes=()) for fault in error.faults]
    ids = [floor.id for floor in floors]
    for name in sorted({name for name in ids if ids.count(name) > 1}):
        faults.append(Fault(f"Two levels have the id '{name}'.", "Rename one.", key=key))
    if faults:
        raise InputError(*faults)
    return Levels(
        floors=tuple(floors),
        source=key,
        files=tuple(dict.fromkeys(file for _, one in _files(floors) for file in one.files)),
        warnings=tuple(
            floor.own(doubt)
            for floor, one in _files(floors)
            for doubt in (one.doubts() if isinstance(one, Table) else one.warnings)
        ),
        inventories=tuple(part for _, one in _files(floors) for part in one.inventories),
    )


def _files(floors: list[FloorKeys]) -> Iterator[tuple[FloorKeys, Loaded]]:
    for floor in floors:
        yield from ((floor, one) for name in _FILES if (one := getattr(floor, name)) is not None)


def _read_level(given: Mapping[str, Any], place: str, folder: Path | None) -> FloorKeys:
    """One level. `place` is its dotted key, for faults."""
    known = ["id", *_NUMBERS, *_FILES]
    faults = [
        Fault("A level has no such key.", suggest(str(name), known), key=f"{place}.{name}")
        for name in given
        if name not in known
    ]
    keys: dict[str, Any] = {}
    try:
        plain = _PlainKeys(**{name: given[name] for name in ("id", *_NUMBERS) if name in given})
        keys |= plain.model_dump()
    except InputError as error:
        faults += [replace(fault, key=f"{place}.{fault.key}") for fault in error.faults]
    for name, read in _FILES.items():
        source = given.get(name)
        try:
            is_read = source is None or isinstance(source, Drawing)
            keys[name] = source if is_read else read(source, key=f"{place}.{name}", folder=folder)  # type: ignore[operator]
        except InputError as error:
            own_key = f"{place}.{name}"
            faults += [one if one.file else replace(one, key=own_key) for one in error.faults]
    if faults:
        raise InputError(*faults)
    return FloorKeys(**keys)


_as_at_top = partial(Column, meaning="As the scenario's, which is its default.", required=False)
LEVELS = FromFile(
    read_levels,
    Schema(
        Column("id", "id", "Its name."),
        *(_as_at_top(name, "text") for name in _FILES),
        *(_as_at_top(name, "number") for name in _NUMBERS),
    ),
)
