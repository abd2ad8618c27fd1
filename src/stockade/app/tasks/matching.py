"""Guesses which of a file's columns is which, and how well the file suits a key."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from stockade.inputs.tables.previews import Preview
from stockade.inputs.tables.spans import other_form
from stockade.inputs.values.names import tidy, words_of
from stockade.models.editing import Slot
from stockade.schema.columns import Column, Schema

# Scores, where 1 is a table that has every needed column under a known name.
_RIGHT_KIND = 0.9  # a drawing or a network, whose columns tell no more
_TABLE_OF_NODES = 0.6
_GUESSED_COLUMN = 0.7  # of a known one
_TELLING_COLUMN = 0.1  # for each that sets a table apart from others
_MOST_TELLING = 3
_ONLY_AN_ID = 0.3  # any table has a column that may pass for one
_SIGN = 2.0  # for one of the slot's `signs`, which outweighs a file's name
_LINES = ("LINESTRING", "MULTILINESTRING")  # as WKT begins
_AREAS = ("POLYGON", "MULTIPOLYGON")
_COMMON = frozenset(("id", "name", "node", "x", "y", "lon", "lat"))  # columns that tell nothing


class Match(NamedTuple):
    """How a file would be read for a slot."""

    key: str  # the slot's, or `KEY.nodes` for a table of a network's nodes
    mapping: dict[str, Any]  # by our name, the header that needs naming, or a value for all rows
    score: float  # 0 if it does not suit at all, and about 1 if it suits well
    telling: int = 0  # the columns found that not every table has


def match(slot: Slot, schema: Schema, seen: Preview | None) -> Match:
    """`seen` is the top of the file, or None if it is no table."""
    if seen is None:
        return Match(slot.key, {}, _RIGHT_KIND if slot.takes in ("drawing", "network") else 0.0)
    if slot.takes == "rows":
        return _match_columns(slot, schema, seen)
    if slot.takes == "polygons":
        has_areas = seen.has_geometry or _starts_with(seen, _AREAS)
        return _match_columns(slot, schema, seen)._replace(score=float(has_areas))
    if seen.has_geometry or _starts_with(seen, _LINES) or {"from", "to"} <= seen.guesses.keys():
        return Match(slot.key, {}, _RIGHT_KIND)
    has_positions = {"x", "lon", "longitude"} & set(map(tidy, seen.headers))
    if has_positions and slot.main:
        return Match(f"{slot.key}.nodes", {}, _TABLE_OF_NODES)
    return Match(slot.key, {}, 0.0)


def _starts_with(seen: Preview, shapes: tuple[str, ...]) -> bool:
    """Whether the first row holds WKT of one of these shapes."""
    return any(cell.startswith(shapes) for row in seen.rows[:1] for cell in row)


def known_headers(seen: Preview) -> dict[str, str]:
    """By our name, each header that the reader takes with no help."""
    return {name: header for name, header in seen.guesses.items() if name not in seen.likely}


def _match_columns(slot: Slot, schema: Schema, seen: Preview) -> Match:
    """The score is the share of the needed columns, a position among them, that the file has."""
    known = known_headers(seen)
    guessed = _guesses(slot, schema, seen, known, spared=(schema.span or ())[:2])
    spared = other_form(schema, {*known, *guessed}, guessed)
    if schema.span and spared != schema.span[:2]:  # the span is not given by its two ends
        guessed = _guesses(slot, schema, seen, known, spared)
    found = {*known, *guessed}

    credit = dict.fromkeys(guessed, _GUESSED_COLUMN) | dict.fromkeys(known, 1.0)
    points = [
        credit.get(column.name, 0.0)
        for column in schema.columns
        if column.required and column.name not in spared
    ]
    telling = min(len(found - _COMMON), _MOST_TELLING)
    if schema.position != "none":
        has_position = seen.has_geometry or {"x", "y"} <= found or {"lon", "lat"} <= found
        does_without = schema.position == "optional" and telling > 1
        points.append(float(has_position or does_without))
    score = _TELLING_COLUMN * telling + sum(points) / len(points) if points else 0.0
    if telling > 1 and {*found, *map(tidy, seen.headers)}.intersection(slot.signs):
        score += _SIGN
    elif telling <= 1 and len(points) == 1 and "id" in guessed:
        score = _ONLY_AN_ID

    filled = {name: {"value": fill} for name, fill in slot.fills.items() if name not in found}
    return Match(slot.key, {**guessed, **filled}, score, telling)


def _guesses(
    slot: Slot, schema: Schema, seen: Preview, known: Mapping[str, str], spared: Sequence[str]
) -> dict[str, str]:
    """By our name, a header for each column that is neither `known` nor `spared`, if one suits."""
    guessed: dict[str, str] = {}
    unmatched = [one for one in schema.readable.values() if one.name not in (*known, *spared)]
    # Any header may pass for an id or a name, so those two take what the others leave.
    for column in sorted(unmatched, key=lambda one: (one.name == "name", one.name == "id")):
        taken = {*known.values(), *guessed.values()}
        free = [header for header in seen.headers if header and header not in taken]
        if header := _guess_header(slot, column, seen, free):
            guessed[column.name] = header
    return guessed


def _guess_header(slot: Slot, column: Column, seen: Preview, free: Sequence[str]) -> str | None:
    """The first of the `free` headers whose cells suit the column, trying in this order:

    1. The column's own name, with a unit in brackets.
    2. One that holds a word for it. For an optional column, only the slot's own hints count.
    3. The reader's own guess.
    4. For a needed id: one that ends in "id", one with the word "name", and then any.
    """
    names = {tidy(name) for name in column.names}
    likely = [header for header in free if tidy(re.sub(r"\s*[(\[].*", "", header)) in names]
    clues = slot.hints.get(column.name, ())
    if column.required or column.name == "name":
        clues = (*clues, *column.names)
    likely += [header for clue in clues for header in free if clue in words_of(header)]
    likely += [header for header in free if header == seen.guesses.get(column.name)]
    if column.name == "id" and column.required:
        ids = [header for header in free if tidy(header).endswith("id")]
        has_unseen_rows = seen.total > len(seen.rows)  # in which names may repeat, so ids go first
        likely = [*ids, *likely] if has_unseen_rows else [*likely, *ids]
        likely += [header for header in free if "name" in words_of(header)]
        likely += free
    return next((header for header in likely if _suits(column, seen, header)), None)


def _suits(column: Column, seen: Preview, header: str) -> bool:
    """Whether the cells seen under this header could be the column's."""
    place = list(seen.headers).index(header)
    cells = [row[place].strip() for row in seen.rows]
    filled = [cell for cell in cells if cell]
    if column.unique:
        has_decimals = any(re.fullmatch(r"-?\d+\.\d+", cell) for cell in filled)
        return len(set(filled)) == len(cells) and not has_decimals
    if column.kind in ("number", "integer"):
        numbers = [cell for cell in filled if re.match(r"[^A-Za-z]*\d", cell)]
        return 2 * len(numbers) >= len(filled)
    if column.kind in ("day", "date"):
        return 2 * sum(bool(re.search(r"\d", cell)) for cell in filled) >= len(filled)
    return True
