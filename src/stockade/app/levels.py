"""A study's levels, in its keys: how a floor becomes one, and how its picture is replaced.

`levels` is a list of rows. Each has an `id`, its own drawing, and the keys that go with that.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from stockade.app.messages import Description
from stockade.app.scenario_text import file_names, inline_rows
from stockade.models.editing import Changes, Row

LEVELS = "levels"
PICTURES = (".png", ".jpg", ".jpeg", ".tif", ".tiff", ".bmp", ".pdf")
DRAWINGS = (*PICTURES, ".dxf")

SCALE = "metres_per_pixel"
_OF_A_PICTURE = (SCALE, "wall_shade")
OF_A_FLOOR = ("map", "floor", *_OF_A_PICTURE)


def levels_in(keys: Mapping[str, Any]) -> dict[str, Row]:
    """By id, the row of each level that has one."""
    return {str(row["id"]): row for row in inline_rows(keys.get(LEVELS)) or () if "id" in row}


def file_of(level: Row) -> str:
    """The name of the drawing of a level, or of a study of one floor; empty if it has none."""
    return next(iter(file_names(level.get("map") or level.get("floor"))), "")


def changed_level(before: Mapping[str, Any], after: Mapping[str, Any]) -> str:
    """The first level whose drawing is new to the study; empty if none is."""
    files = {file_of(before), *map(file_of, levels_in(before).values())}
    return next((one for one, row in levels_in(after).items() if file_of(row) not in files), "")


def with_pictures(
    keys: Mapping[str, Any],
    pictures: Sequence[tuple[str, str]],
    model: Description,
    *,
    keeps_scale: bool,
) -> Changes:
    """The changes that give levels these pictures: each a file, and its level's id or none.

    A picture with no id is a new level. What is drawn on a level stays where it is, in metres. So
    unless the new picture `keeps_scale`, that level has no scale until the user marks one.
    """
    changes = {} if LEVELS in keys else _as_one_level(keys, model)
    rows = [dict(row) for row in inline_rows({**keys, **changes}.get(LEVELS)) or ()]
    for row in rows:  # a key at the top would hold for the new pictures too
        has_pixels = (file_of(row) or file_of(keys)).lower().endswith(PICTURES)
        if has_pixels and SCALE in keys:
            row.setdefault(SCALE, keys[SCALE])
    for file, level in pictures:
        own = next((row for row in rows if level and str(row.get("id")) == level), None)
        if own is None:
            rows.append({"id": _new_id(file, rows), "map": file})
            continue
        is_picture = file.lower().endswith(PICTURES)
        is_like = file_of(own).lower().rpartition(".")[2] == file.lower().rpartition(".")[2]
        old = own.pop("floor", None) or own.get("map")
        own["map"] = {**old, "file": file} if is_like and isinstance(old, Mapping) else file
        for key in () if keeps_scale and is_picture else _OF_A_PICTURE:
            own.pop(key, None)
    return changes | {LEVELS: rows} | ({SCALE: None} if SCALE in keys else {})


def _new_id(file: str, rows: Sequence[Row]) -> str:
    name = file.rpartition(".")[0].replace("_", " ").strip() or "Level"
    taken = {str(row.get("id")) for row in rows}
    names = (name, *(f"{name} ({number})" for number in range(2, len(rows) + 2)))
    return next(one for one in names if one not in taken)


def _as_one_level(keys: Mapping[str, Any], model: Description) -> Changes:
    """The changes that make a study's only floor its first level, with all that is on it."""
    own = {key: keys[key] for key in OF_A_FLOOR if key in keys}
    if not own.keys() & {"map", "floor"}:
        return {}
    level = _new_id(file_of(keys), ())
    changes: Changes = {**dict.fromkeys(own), LEVELS: [{"id": level, **own}]}
    for place in model.slot(LEVELS).named_in:
        key, _, column = place.partition(".")
        if (source := keys.get(key)) is None:
            continue
        shorthand = model.tables[key].shorthand
        rows = [{"id": source, source: True}] if source == shorthand else inline_rows(source)
        if rows is None:
            changes[place] = {"value": level}
        else:
            rows = [{**row, column: level} for row in rows]
            changes[key] = {**source, "data": rows} if isinstance(source, Mapping) else rows
    return changes
