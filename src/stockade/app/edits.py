"""What an edit does to a study's keys, and the words for it. Nothing here touches a file.

An edit changes the keys that it names, and others by these rules alone:

1. A key that the new one excludes is set aside, from where a switch brings it back.
2. Two keys that share one table go on sharing it: its rows, and the way in which it is read.
3. What was drawn follows a new scale, and rows follow those that they name: see `following`.

`differences` finds what changed from the keys themselves, so no side effect can go untold.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from stockade.app.following import rescaled, with_names_followed
from stockade.app.messages import Description, label_of
from stockade.app.scenario_text import changed_keys, file_names, inline_rows
from stockade.app.values import shown
from stockade.models.editing import Changes, Row, Scale
from stockade.schema.words import count, series

Keys = Mapping[str, Any]
Way = tuple[str, ...]  # keys that go together, as one side of a choice

_PARTS_OF_A_FILE = ("sheet", "layer", "member", "where")
_LONGEST_VALUE = 60
_LONGEST_CELLS = 180


class Setup(NamedTuple):
    keys: Keys  # the scenario's
    aside: Keys  # values that are out of use, and can come back


def edited(setup: Setup, changes: Keys, model: Description, scale: Scale | None = None) -> Setup:
    """The setup after changes by dotted key, and all that follows from them."""
    keys = changed_keys(setup.keys, _for_twins_too(setup.keys, changes, model), model)
    named = heads(changes)
    excluded = {
        key: value
        for key, value in setup.keys.items()
        if key not in keys and key not in named and value not in map(keys.get, model.rivals(key))
    }
    aside = {key: value for key, value in setup.aside.items() if key not in keys} | excluded
    after = Setup(with_names_followed(setup.keys, keys, model, named), aside)
    return Setup(*rescaled(setup, after, scale, named)) if scale else after


def heads(changes: Keys) -> set[str]:
    """The scenario's keys that these changes name."""
    return {dotted.partition(".")[0] for dotted in changes}


def choice_of(key: str, model: Description) -> list[Way]:
    """The ways that exclude each other, this key's among them; none if it has no rival."""
    rivals = model.rivals(key)
    members = rivals.union(*map(model.rivals, rivals))
    ways: dict[frozenset[str], Way] = {}
    for member in model.schema["properties"]:
        if member in members:
            ways[model.rivals(member)] = (*ways.get(model.rivals(member), ()), member)
    return list(ways.values())


def switched(setup: Setup, way: Way, model: Description) -> Setup:
    """Set aside what excludes this way, and bring back what it had."""
    rivals = model.rivals(way[0])
    leaving = {key: value for key, value in setup.keys.items() if key in rivals}
    keys = {key: value for key, value in setup.keys.items() if key not in rivals}
    keys |= {key: setup.aside[key] for key in way if key in setup.aside}
    return Setup(keys, {key: one for key, one in setup.aside.items() if key not in way} | leaving)


def twin_of(key: str, keys: Keys, model: Description) -> str | None:
    """The other key, if one table stands for both."""
    other = model.slot(key).stand_in
    if key in keys and other in keys and _table_of(keys[key]) == _table_of(keys[other]):
        return other
    return None


def is_parted(key: str, before: Setup, after: Setup, model: Description) -> bool:
    """Whether two keys that shared a table now have one each."""
    twin = twin_of(key, before.keys, model)
    return {key, twin} <= after.keys.keys() and not twin_of(key, after.keys, model)


def _table_of(source: Any) -> Any:
    options = source if isinstance(source, Mapping) else {}
    return inline_rows(source), file_names(source), [options.get(one) for one in _PARTS_OF_A_FILE]


def _for_twins_too(keys: Keys, changes: Keys, model: Description) -> Changes:
    """Another sheet or filter is meant to part two keys, so that is not shared."""
    shared = {}
    for dotted, value in changes.items():
        key, _, option = dotted.partition(".")
        twin = twin_of(key, keys, model)
        if twin and option in model.options(twin) and option not in _PARTS_OF_A_FILE:
            shared[f"{twin}.{option}"] = value
    return {**shared, **changes}


def with_rows(keys: Keys, sharing: Sequence[str], rows: Sequence[Row]) -> Changes:
    """The changes that give these keys these typed rows, and keep the way that they are read."""
    changes: Changes = {}
    for key in sharing:
        is_mapped = isinstance(keys.get(key), Mapping) and "data" in keys[key]
        changes[f"{key}.data" if is_mapped and rows else key] = list(rows) or None
    return changes


def differences(before: Setup, after: Setup, model: Description) -> dict[str, str]:
    """By key, a line that says how it changed. Keys that are alike have none."""
    lines = {}
    for key in {**after.keys, **before.keys}:
        old = before.keys.get(key)
        new = after.keys.get(key)
        if old == new:
            continue
        if new is None:
            fate = "set aside" if key in after.aside and model.rivals(key) else "removed"
            change = f"{fate} (was {value_words(key, old, model)})"
        elif old is None:
            change = value_words(key, new, model)
        elif key in model.tables:
            change = _table_change(old, new)
        else:
            change = f"{value_words(key, new, model)} (was {value_words(key, old, model)})"
        if is_parted(key, before, after, model):
            change += f"; no longer one table with {model.title(model.slot(key).stand_in)}"
        lines[key] = f"{model.title(key)}: {change}"
    return lines


def value_words(key: str, value: Any, model: Description) -> str:
    if key in model.tables:
        return origin_of(value)
    text = shown(value)
    return text if len(text) <= _LONGEST_VALUE else f"{text[:_LONGEST_VALUE]}…"


def origin_of(source: Any) -> str:
    """Where a table comes from: `plan.xlsx, sheet Ports`, or `3 rows in the study`."""
    if (rows := inline_rows(source)) is not None:
        return f"{count(len(rows), 'row')} in the study"
    if not (names := file_names(source)):
        return "written in the study"
    sheet = source.get("sheet") if isinstance(source, Mapping) else None
    return series(names, 3) + (f", sheet {sheet}" if sheet else "")


def _table_change(old: Any, new: Any) -> str:
    old_rows = inline_rows(old)
    new_rows = inline_rows(new)
    if old_rows is not None and new_rows is not None and old_rows != new_rows:
        if more := len(new_rows) - len(old_rows):
            return f"{count(abs(more), 'row')} {'added' if more > 0 else 'removed'}"
        return _rows_change(old_rows, new_rows)
    if origin_of(old) != origin_of(new):
        return f"{origin_of(new)} (was {origin_of(old)})"
    was, now = (one if isinstance(one, Mapping) else {} for one in (old, new))
    names = [name for name in {**now, **was} if was.get(name) != now.get(name)]
    read = [reading_words(name, now.get(name)) for name in names if name not in ("file", "data")]
    return series(read) if read else "changed"


def _rows_change(old: Sequence[Row], new: Sequence[Row]) -> str:
    """How many rows differ; and where it can be said briefly, how."""
    pairs = [(was, now) for was, now in zip(old, new, strict=True) if was != now]
    cells = "; ".join(
        reading_words(name, now.get(name)) + (f" (was {shown(was[name])})" if name in was else "")
        for was, now in pairs
        for name in {**was, **now}
        if was.get(name) != now.get(name)
    )
    how = f", where {cells}" if len(cells) <= _LONGEST_CELLS else ""
    return f"{count(len(pairs), 'row')} changed{how}"


def reading_words(name: str, value: Any) -> str:
    """One entry of a file's mapping: `Weight is 1 in every row`."""
    if isinstance(value, Mapping) and "value" in value:
        return f"{label_of(name)} is {shown(value['value'])} in every row"
    if name == "scale" and isinstance(value, Mapping):
        return series([f"{label_of(one)} is multiplied by {shown(value[one])}" for one in value])
    if name == "rename" and isinstance(value, Mapping):
        groups = [one for one in value.values() if isinstance(one, Mapping)]
        return series([f"{old} is read as {new}" for one in groups for old, new in one.items()])
    return f"{label_of(name)} is {'not set' if value is None else shown(value)}"
