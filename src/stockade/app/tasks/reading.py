"""Reads a scenario that may be half made, and keeps the last reading for the next task."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import stockade
from stockade import inputs
from stockade.api.checking import loaded_of, maps_of
from stockade.app.levels import levels_in
from stockade.app.messages import Description
from stockade.app.scenario_text import file_names
from stockade.models.editing import Changes, Draft, Editing, Sketch
from stockade.models.registry import find_editing, find_model
from stockade.schema.columns import Schema
from stockade.schema.describe import readers_of, schema_of
from stockade.schema.json_schema import json_schema

Stamps = list[tuple[int, int] | None]  # each file's time of change and size; None if it is gone


@dataclass(frozen=True)
class Reading:
    """A scenario as it stood when it was read, with whatever of its files could be read."""

    scenario: Path
    model: Description
    editing: Editing
    draft: Draft
    check: stockade.Check
    sketch: Sketch | None  # None until there is something to draw on
    stamps: Mapping[str, Stamps]  # by key


_last: Reading | None = None


@lru_cache
def describe(model: str) -> Description:
    """What the page needs to know of the model with this name."""
    problem = find_model(model).problem
    editing = find_editing(model)
    tables = {key: schema_of(reader) or Schema() for key, reader in readers_of(problem).items()}
    return Description(
        model=model,
        schema=json_schema(problem),
        tables=tables,
        exclusive=problem.exclusive,
        starter=dict(editing.starter),
        slots=editing.slots,
        questions=dict(editing.questions) or {"Your question": editing.main},
        spending=editing.spending,
        labels=dict(editing.labels),
        challenge=editing.challenge,
        noun=editing.noun,
    )


def load(scenario: Path) -> None:
    """Raise `InputError` unless the scenario loads whole."""
    stockade.load(scenario)


def complete(scenario: Path) -> Changes:
    """The keys that are not set, and that follow from the scenario's files."""
    reading = read(scenario)
    return reading.editing.complete(reading.draft)


def read(scenario: Path, level: str = "") -> Reading:
    """A file is read again only if it, or the way to read it, has changed since the last call.

    Where there are levels, the sketch is of this one, or else of the first.
    """
    global _last
    keys, _ = inputs.read_scenario(scenario)
    name = str(keys.get("model"))
    model = describe(name)
    levels = levels_in(keys)
    level = level if level in levels else next(iter(levels), "")
    unchanged: dict[str, Any] = {}
    if _last and (_last.scenario, _last.model) == (scenario, model):
        unchanged = _unchanged(_last, keys)
        if _last.draft.keys == keys and unchanged.keys() == keys.keys() & model.tables.keys():
            if _last.draft.level != level:
                draft = replace(_last.draft, level=level)
                _last = replace(_last, draft=draft, sketch=_last.editing.sketch(draft, None))
            return _last
    check = stockade.check(scenario, keys | unchanged, time_limit=0)
    draft = Draft(keys, loaded_of(check), level)
    editing = find_editing(name)
    sketch = editing.sketch(draft, next(iter(maps_of(check)), None))
    stamps = {key: stamps_of(loaded.files) for key, loaded in draft.loaded.items()}
    _last = Reading(scenario, model, editing, draft, check, sketch, stamps)
    return _last


def _unchanged(last: Reading, keys: Mapping[str, Any]) -> dict[str, Any]:
    """By key, what was loaded last and still holds. A pattern with `*` may match new files."""
    return {
        key: loaded
        for key, loaded in last.draft.loaded.items()
        if key in keys  # a table that a model derives from another has no key
        and last.draft.keys.get(key) == keys[key]
        and last.stamps[key] == stamps_of(loaded.files)
        and "*" not in "".join(file_names(keys[key]))
    }


def stamps_of(files: Iterable[Path]) -> Stamps:
    """A value that changes when any of these files does."""
    states = [file.stat() if file.exists() else None for file in files]
    return [(state.st_mtime_ns, state.st_size) if state else None for state in states]
