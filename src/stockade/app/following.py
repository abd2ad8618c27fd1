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

from stockade.app.levels import levels_in
from stockade.app.messages import Description
from stockade.app.scenario_text import inline_rows
from stockade.models.editing import Row, Scale

Keys = Mapping[str, Any]

_NUMBER = re.compile(r"-?\d+\.?\d*(?:[eE][-+]?\d+)?")
_DIGITS = 6  # of a stretched length: far finer than a click
_LAST_SCALES = "scales of levels"  # set aside: by level, its scale's key and last good value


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
    waiting = before[1].get(_LAST_SCALES, {})
    scale_keys = {level: held["key"] for level, held in waiting.items()} | dict(scale.levels)
    old_levels = levels_in(before[0])
    stretches: dict[str, float] = {}
    still_waiting = {}
    for level, row in levels_in(keys).items():
        if level not in old_levels or (key := scale_keys.get(level)) is None:
            continue
        held = (old_levels[level].get(key, before[0].get(key)), waiting.get(level, {}).get("scale"))
        old = next(filter(Scale.is_valid, held), None)
        new = row.get(key, keys.get(key))
        if old is not None and Scale.is_valid(new):
            stretches[level] = new / old
        elif old is not None:
            still_waiting[level] = {"key": key, "scale": old}
    if len(stretches) == len(old_levels) and len(set(stretches.values())) == 1:
        stretches[""] = next(iter(stretches.values()))
    aside = {key: value for key, value in aside.items() if key != _LAST_SCALES}
    aside |= {_LAST_SCALES: still_waiting} if still_waiting else {}
    keys = _with_stretched_rows(
        keys, scale, named, lambda row: stretches.get(str(row.get("level", "")), 1.0)
    )
    return keys, aside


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
