"""Headers that mean one of our columns without being its name, and those that only may.

A header is a usual name, and is read, if it has the words of one of the column's names, in any
order or by their synonyms, with at most a unit after them. It is akin, and only offered, if it is
spelt nearly alike, holds the name among other words, or has a word of `Column.akin`.
"""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from difflib import SequenceMatcher
from functools import lru_cache

from stockade.inputs.values.names import tidy, words_of
from stockade.inputs.values.units import date_order_in, our_unit, parse_unit, splits, unit_ratio
from stockade.schema.columns import Column, Schema

NUMERIC = ("number", "integer", "numbers")
_SYNONYMS = {
    **dict.fromkeys(("available", "availability", "free", "ready", "opening", "opens"), "open"),
    **dict.fromkeys(("toll", "dues", "charge", "tariff"), "fee"),
    **dict.fromkeys(("qty", "volume"), "quantity"),
    **dict.fromkeys(("begin", "begins", "starts"), "start"),
    **dict.fromkeys(("ends", "close", "closes"), "end"),
    "date": "day",
    "loaded": "laden",
    "consumption": "fuel",
    "minimum": "min",
}
_FILLERS = ("of", "the")
_NEAR_SPELLING = 0.8  # of difflib's ratio
_SHORTEST_TELLING = 4  # letters of a name: "row", "to" and "x" are in too many headers
_MOST_HEADERS = 1000  # a wider table is a matrix, whose headers are ids


@lru_cache(maxsize=4096)
def _meaning(name: str) -> frozenset[str] | str:
    """What two names share if they differ only in order and synonyms."""
    if not re.fullmatch(r"[A-Za-z\s_.:-]+", name):  # `words_of` would drop the rest
        return tidy(name)
    return frozenset(_SYNONYMS.get(word, word) for word in words_of(name) if word not in _FILLERS)


def _is_name(text: str, column: Column) -> bool:
    names = (*column.names, *column.usual)
    return any(tidy(text) == tidy(name) or _meaning(text) == _meaning(name) for name in names)


def _remark_fits(remark: str, column: Column) -> bool:
    """Whether a column may be read under a header with this remark.

    1. Numbers in a unit of ours need a unit that converts to it.
    2. Other numbers take any unit, and dates take a format or UTC.
    3. Any other remark, such as "2020" or "old", passes only in a column that must be there.
    """
    theirs = parse_unit(remark)
    if column.kind in NUMERIC and (ours := our_unit(column)):
        return theirs is not None and unit_ratio(theirs, ours) is not None
    if column.kind in NUMERIC and theirs:
        return True
    if column.kind in ("date", "day") and (date_order_in(remark) or tidy(remark) in ("utc", "gmt")):
        return True
    if column.kind == "flag" and tidy(remark) in ("y/n", "yes/no"):
        return True
    return column.required and theirs is None


def is_usual_name(header: str, column: Column) -> bool:
    return _is_name(header, column) or any(
        _is_name(name, column) and _remark_fits(remark, column) for name, remark in splits(header)
    )


def foreign_unit(header: str, column: Column) -> str:
    """The remark that alone keeps a header from being read as this column, or ""."""
    remarks = (remark for name, remark in splits(header) if _is_name(name, column))
    return next((remark for remark in remarks if not _remark_fits(remark, column)), "")


def usual_matches(
    free: Mapping[int, str], columns: Sequence[Column], schema: Schema
) -> dict[str, int]:
    """By our name, the index of the one `free` header that is a usual name of each column.

    A column that two headers would suit gets neither. Nor do the ends of a table that may be a
    matrix, whose headers may be any words.
    """
    found: dict[str, int] = {}
    if len(free) > _MOST_HEADERS:
        return found
    for column in columns:
        if column.bare or (schema.wide and column.kind == "id"):
            continue
        left = (index for index in free if index not in found.values())
        hits = [index for index in left if is_usual_name(free[index], column)]
        if len(hits) == 1:
            found[column.name] = hits[0]
    return found


def akin_headers(column: Column, headers: Sequence[str]) -> list[str]:
    """The headers that may mean this column, in name or in meaning."""
    return [header for header in headers[:_MOST_HEADERS] if header and _is_akin(header, column)]


def _is_akin(header: str, column: Column) -> bool:
    words = set(words_of(header))
    if any(tidy(clue) == tidy(header) or set(words_of(clue)) <= words for clue in column.akin):
        return True
    # No answer turns on a label. One with choices, or with kindred names, is more than that.
    is_label = column.kind == "text" and not (column.choices or column.akin)
    if column.bare or is_label or len(column.name) < _SHORTEST_TELLING:
        return False
    stems = [header, *(name for name, _ in splits(header))]
    if any(_is_name(stem, column) for stem in stems) or set(words_of(column.name)) <= words:
        return True
    ratios = (SequenceMatcher(None, tidy(stem), tidy(column.name)).ratio() for stem in stems)
    return max(ratios) > _NEAR_SPELLING


def naming_headers(headers: Sequence[str], key: str) -> list[int]:
    """The columns that may name the rows of a table with no `id`, the likeliest first.

    1. One called after a row: "Cargo" or "Cargo no" in the table `cargoes`.
    2. "Name", and then any header with that word.
    3. One that ends in "id" or "code".
    """
    table = key.rpartition(".")[2]
    nouns = {table, table.removesuffix("s"), table.removesuffix("es"), re.sub("ies$", "y", table)}
    own = [noun + tail for tail in ("id", "", "name", "no", "ref") for noun in sorted(nouns)]
    tidied = [tidy(header) for header in headers[:_MOST_HEADERS]]
    ranked = [tidied.index(name) for name in (*own, "name") if name in tidied]
    ranked += [i for i, header in enumerate(headers[:_MOST_HEADERS]) if "name" in words_of(header)]
    ranked += [i for i, header in enumerate(tidied) if header.endswith(("id", "code"))]
    return list(dict.fromkeys(ranked))
