"""What follows from an edit for the rows of other tables, so that nothing drawn comes adrift.

1. A new scale stretches what was drawn at the old one, which so keeps its place on the picture.
2. A row that is renamed is renamed wherever another table names it.
3. A row that is removed takes with it those that name it: a level its barriers, and they their
   upgrades.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

from stockade.app.levels import LEVELS, PICTURES, SCALE, file_of, levels_in
from stockade.app.messages import Description
from stockade.app.scenario_text import inline_rows
from stockade.models.editing import Row, Scale

Keys = Mapping[str, Any]

_NUMBER = re.compile(r"-?\d+\.?\d*(?:[eE][-+]?\d+)?")
_DIGITS = 6  # of a stretched length: far finer than a click
_LAST_SCALES = "scales of levels"  # set aside: by level, its file and its last good scale


def rescaled(
    before: tuple[Keys, Keys], after: tuple[Keys, Keys], scale: Scale, named: Collection[str]
) -> tuple[Keys, Keys]:
    """The keys and those set aside, after an edit of the keys `named`.

    While a scale is blank or wrong, the last good one waits aside.
    """
    if not scale.key:
        return _levels_rescaled(before, after, scale, named)
    keys, aside = after
    old = next(filter(Scale.is_valid, (part.get(scale.key) for part in before)), None)
    new = keys.get(scale.key)
    if scale.key not in named or old is None or old == new:
        return after
    if not Scale.is_valid(new):
        return keys, {**aside, scale.key: old}
    lengths = {
        key: _stretched(keys[key], new / old)
        for key in scale.lengths
        if key in keys and key not in named
    }
    return _with_stretched_rows(keys, scale, named, lambda row: new / old) | lengths, aside


def _levels_rescaled(
    before: tuple[Keys, Keys], after: tuple[Keys, Keys], scale: Scale, named: Collection[str]
) -> tuple[Keys, Keys]:
    """Each level by its own scale. A row of no level is on all, and moves only if all agree."""
    keys, aside = after
    stretches, waiting = _stretches(before, keys, scale)
    if len(stretches) == len(levels_in(keys)) and len(set(stretches.values())) == 1:
        stretches[""] = next(iter(stretches.values()))
    aside = {key: value for key, value in aside.items() if key != _LAST_SCALES}
    aside |= {_LAST_SCALES: waiting} if waiting else {}

    def stretch_of(row: Row, column: str = "level") -> float:
        return stretches.get(str(row.get(column, "")), 1.0)

    def with_own_tables(level: Row) -> Row:
        return _with_stretched_rows(level, scale, (), lambda _: stretch_of(level, "id"))

    keys = _with_stretched_rows(keys, scale, named, stretch_of)
    if levels := inline_rows(keys.get(LEVELS)):
        keys[LEVELS] = [with_own_tables(level) for level in levels]
    return keys, aside


def _stretches(
    before: tuple[Keys, Keys], keys: Keys, scale: Scale
) -> tuple[dict[str, float], dict[str, Row]]:
    """By level, its new scale over its old one; and what must wait aside for those that have none.

    `scale` knows no level while any has a fault, so a picture is also told by its file's name.
    """
    old_keys, old_aside = before
    old_levels = levels_in(old_keys)
    stretches = {}
    waiting: dict[str, Row] = {}
    for level, row in levels_in(keys).items():
        file = file_of(row) or file_of(keys)
        held = old_aside.get(_LAST_SCALES, {}).get(level, {})
        held = held if held.get("file") == file else {}
        of_picture = SCALE if file.lower().endswith(PICTURES) else None
        key = scale.levels.get(level) or held.get("key") or of_picture
        if key is None or level not in old_levels:
            continue
        olds = (old_levels[level].get(key, old_keys.get(key)), held.get("scale"))
        old = next(filter(Scale.is_valid, olds), None)
        new = row.get(key, keys.get(key))
        if old is not None and Scale.is_valid(new):
            stretches[level] = new / old
        elif old is not None:
            waiting[level] = {"file": file, "key": key, "scale": old}
    return stretches, waiting


def _with_stretched_rows(
    keys: Keys, scale: Scale, named: Collection[str], stretch_of: Callable[[Row], float]
) -> dict[str, Any]:
    def stretched(row: Row) -> Row:
        if (stretch := stretch_of(row)) == 1:
            return row
        lengths = [name for name in scale.columns if name in row]
        return {**row, **{name: _stretched(row[name], stretch) for name in lengths}}

    return dict(keys) | {
        key: _with_rows(keys[key], [stretched(row) for row in rows])
        for key in scale.tables
        if key not in named and (rows := inline_rows(keys.get(key)))
    }


def _with_rows(source: Any, rows: Sequence[Row]) -> Any:
    return {**source, "data": rows} if isinstance(source, Mapping) else rows


def _stretched(value: Any, stretch: float) -> Any:
    """A number, or every number of a shape in WKT."""
    if isinstance(value, str):
        return _NUMBER.sub(lambda found: str(_stretched(float(found[0]), stretch)), value)
    return float(f"{value * stretch:.{_DIGITS}g}") if isinstance(value, int | float) else value


def with_names_followed(
    before: Keys, after: Keys, model: Description, named: Collection[str]
) -> dict[str, Any]:
    """The keys `after` an edit of those `named`, where other typed rows follow their ids."""
    keys = dict(after)
    for slot in reversed(model.slots):  # a level's barriers must go before their upgrades can
        fates = _fates(inline_rows(before.get(slot.key)), inline_rows(keys.get(slot.key, [])))
        for place in slot.named_in if fates else ():
            key, _, column = place.partition(".")
            if key in keys and key not in named:
                keys[key] = _followed(keys[key], column, fates)
                if keys[key] is None:
                    del keys[key]
    return keys


def _fates(old: Sequence[Row] | None, new: Sequence[Row] | None) -> dict[str, Any]:
    """By old id, the new one of a row that is renamed, or None for one that is removed.

    An id that is blank or used twice is a slip, which its fault tells, so nothing follows it.
    """
    if not old or new is None:
        return {}
    was, now = ([str(row.get("id", "")) for row in rows] for rows in (old, new))
    if len(new) < len(old):
        return {name: None for name in was if name and name not in now}
    pairs = zip(was, now, strict=False)
    return {one: other for one, other in pairs if one not in now and other not in ("", *was)}


def _followed(source: Any, column: str, fates: Mapping[str, Any]) -> Any:
    """A table whose `column` names rows that have met these fates; None if no row is left."""
    if (rows := inline_rows(source)) is None:
        same = source.get(column) if isinstance(source, Mapping) else None
        name = str(same.get("value")) if isinstance(same, Mapping) else ""
        if name not in fates:
            return source
        return fates[name] and {**source, column: {"value": fates[name]}}
    fated = [(row, fates.get(str(row.get(column)), row.get(column, ""))) for row in rows]
    # Rows that share an id are one thing, as are the two ends of a stair.
    gone = {row["id"] for row, name in fated if name is None and "id" in row}
    kept = [
        {**row, column: name} if column in row else row
        for row, name in fated
        if name is not None and row.get("id") not in gone
    ]
    return _with_rows(source, kept) if kept or not rows else None
