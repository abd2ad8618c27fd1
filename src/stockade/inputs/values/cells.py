"""Cells turned into the kind of value that a column holds, and held to its limits.

A cell is whatever a format gives: text, a number, a date, a list or None. `convert` picks the
reader for a column's kind. Each reader returns one value for every cell, and the flaws.
"""

from __future__ import annotations

import datetime as dt
import math
import re
from collections.abc import Iterable
from functools import cache, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stockade.inputs.values.dates import read_dates
from stockade.inputs.values.flaws import (
    MOST_FLAWS,
    SHEET_ERROR,
    SHEET_ERRORS,
    Complaint,
    Flaw,
    flaws_where,
)
from stockade.inputs.values.numbers import MISSING, Style, read_numbers
from stockade.schema.arrays import Bools, Floats
from stockade.schema.columns import Column
from stockade.schema.errors import suggest

LARGEST = 1e100  # products of a few such numbers still fit in a float
_LARGEST_EXACT = 2**53  # above it, a float skips whole numbers
_LARGEST_IN_DIGITS = 1e16  # from here Python itself writes a float with an exponent
_YEAR_2000 = 36_526  # as a spreadsheet counts days; no plan runs for a century

_TRUE = ("true", "yes", "y", "t", "1", "1.0", "x", "wahr", "vrai", "verdadero", "ja", "oui")
_FALSE = ("false", "no", "n", "f", "0", "0.0", "falsch", "faux", "falso", "nein", "non")
FLAGS = dict.fromkeys(_TRUE, 1.0) | dict.fromkeys(_FALSE, 0.0)  # by the text in lower case
_NO_STYLE = Style()

Converted = tuple[NDArray[Any], list[Flaw]]


def as_text(cell: Any) -> str:
    """A cell as its owner would type it: 7.0 is "7", and a missing value is ""."""
    if isinstance(cell, str):
        return cell.strip()
    if isinstance(cell, np.datetime64):
        cell = cell.astype("datetime64[s]").item()
    if cell is None:
        return ""
    if isinstance(cell, float | np.floating):
        number = float(cell)
        if math.isnan(number):
            return ""
        whole = number.is_integer() and abs(number) < _LARGEST_IN_DIGITS
        return str(int(number)) if whole else str(cell)
    if isinstance(cell, list | tuple | np.ndarray):
        return " ".join(map(as_text, cell))
    if isinstance(cell, dt.date):
        return str(cell).removesuffix(" 00:00:00")
    return str(cell)


def objects(items: Iterable[Any]) -> NDArray[Any]:
    """A flat array of Python objects, even of tuples."""
    return np.fromiter(items, object)


def blank_cells(values: NDArray[Any]) -> Bools:
    """Which converted cells hold nothing: "", (), NaN or NaT."""
    if values.dtype == object:
        return ~values.astype(bool)
    return np.asarray(np.isnan(values))


def convert(cells: Any, column: Column, style: Style = _NO_STYLE) -> Converted:
    """The column's array as `Column` describes it, and its flaws in the order of their rows.

    Blanks take the column's default. A flawed cell's value means nothing. Nothing is raised.
    """
    values, flaws = _READERS[column.kind](cells, column, style)
    blank = blank_cells(values)
    if not column.may_be_blank and len(flaws) < MOST_FLAWS:
        empty = blank.copy()
        empty[[flaw.place for flaw in flaws]] = False  # a flawed cell is read as blank too
        flaws += flaws_where(empty, "A value is needed here.", "Fill it in, or remove the row.")
    if column.default is not None and blank.any():
        _fill_blanks(values, blank, column)
    if column.kind == "flag":
        values = values == 1
    elif column.kind == "integer" and (np.abs(values) <= _LARGEST_EXACT).all():  # and so no NaN
        values = values.astype(np.int64)
    return values, sorted(flaws)


def defaults(column: Column, count: int) -> NDArray[Any]:
    """The array of a column that was not given, for so many rows."""
    one_blank, _ = convert([None] if count else [], column)
    return np.repeat(one_blank, count)


def _fill_blanks(values: NDArray[Any], blank: Bools, column: Column) -> None:
    """Put the default in place. That of a `day` is a number, which means nothing among dates."""
    if values.dtype == object:
        is_list = column.kind in ("numbers", "words")
        values[blank] = objects([tuple(column.default) if is_list else column.default])
    elif values.dtype.kind != "M" or column.kind == "date":
        values[blank] = column.default


def _read_numbers(cells: Any, column: Column, style: Style) -> Converted:
    ceilings = [limit for limit in (column.maximum, column.below) if limit is not None]
    largest = 360 if column.name in ("lon", "lat") else min(ceilings, default=math.inf)
    values, flaws = read_numbers(cells, style, largest / style.scale)
    if style.scale != 1:
        with np.errstate(over="ignore"):  # which is then a flaw
            values = values * style.scale
    return values, flaws + _limit_flaws(values, column)


def _limit_flaws(values: Floats, column: Column) -> list[Flaw]:
    """Numbers that are too large to work with, past the column's limits, or not whole."""
    largest = _LARGEST_EXACT if column.kind == "integer" else LARGEST
    allowed_infinity = np.isinf(values) & column.infinite
    huge = (np.abs(values) > largest) & ~allowed_infinity
    flaws = flaws_where(huge, "This number is too large.", f"Give one below {largest:.0e}.")
    for limit, breaks, words in (
        (column.minimum, np.less, "at least"),
        (column.maximum, np.greater, "at most"),
        (column.above, np.less_equal, "above"),
        (column.below, np.greater_equal, "below"),
    ):
        if limit is None:
            continue
        message = f"'{column.name}' must be {words} {as_text(limit)}."
        if limit == 0 and words == "at least":
            message = f"'{column.name}' cannot be negative."
        remedy = "Correct the value."
        if limit == 1 and words == "below":
            remedy = "Write a chance as 0.9 or 90%. For one that is all but sure, write 0.99."
        flaws += flaws_where(breaks(values, limit) & ~huge, message, remedy)
    if column.kind == "integer":
        fractional = values > np.floor(values)
        flaws += flaws_where(fractional, "This is not a whole number.", "Give one.")
    return flaws


def _read_texts(cells: Any, column: Column, style: Style) -> Converted:
    """Text without its padding. One of the column's `choices` is spelt as the column has it."""
    flaws: list[Flaw] = []
    if set(map(type, cells)) <= {str}:
        texts = list(map(str.strip, cells))
    else:
        texts = [str(as_text(cell)) for cell in cells]
        for place, cell in enumerate(cells):
            merged = column.divisible and isinstance(cell, list)  # as OSMnx merges ways
            if not merged and (complaint := _why_not_text(cell)) and len(flaws) < MOST_FLAWS:
                flaws.append(Flaw(place, *complaint))
    if column.kind == "id" and not SHEET_ERRORS.isdisjoint(texts):
        flaws += flaws_where(np.isin(objects(texts), list(SHEET_ERRORS)), *SHEET_ERROR)
    if column.choices:
        spellings = {choice.casefold(): choice for choice in column.choices}
        texts = [spellings.get(text.casefold(), text) for text in texts]
        unknown = [i for i, text in enumerate(texts) if text and text not in column.choices]
        message = f"This is not a known '{column.name}'."
        remedy_for = cache(partial(suggest, choices=column.choices))
        flaws += [Flaw(i, message, remedy_for(texts[i])) for i in unknown[:MOST_FLAWS]]
    return objects(texts), flaws


def _why_not_text(cell: Any) -> Complaint | None:
    if isinstance(cell, list | tuple | dict):
        return Complaint("This is not a single value.", "Give one name.")
    if isinstance(cell, float) and abs(cell) > _LARGEST_EXACT:
        message = "This is stored as a number too long to keep its digits."
        return Complaint(message, "Store it as text.")
    return None


def _read_flags(cells: Any, column: Column, style: Style) -> Converted:
    """1, 0 or NaN, so that `convert` can still tell a blank from a no."""
    texts = [as_text(cell).lower() for cell in cells]
    values = np.array([FLAGS.get(text, np.nan) for text in texts], np.float64)
    filled = np.array([text not in MISSING for text in texts], bool)
    unknown = np.isnan(values) & filled
    return values, flaws_where(unknown, "This is neither true nor false.", "Write yes or no.")


def _read_lists(cells: Any, column: Column, style: Style) -> Converted:
    """A tuple for each cell. All items are read as one column, and so share a decimal mark."""
    lists = [_split_list(cell, column) for cell in cells]
    items = [item for one_list in lists for item in one_list]
    cell_of_item = [place for place, one_list in enumerate(lists) for _ in one_list]
    read = _read_numbers if column.kind == "numbers" else _read_texts
    values, item_flaws = read(items, column, style)
    if not item_flaws:
        item_flaws = flaws_where(blank_cells(values), "The list has a gap.", "Fill it in.")
    remaining = iter(values.tolist())
    tuples = objects(tuple(next(remaining) for _ in one_list) for one_list in lists)
    flaws = (flaw._replace(place=cell_of_item[flaw.place]) for flaw in item_flaws)
    return tuples, list(dict.fromkeys(flaws))


def _split_list(cell: Any, column: Column) -> list[Any]:
    """The items of a cell.

    Numbers are parted by spaces, `;`, `|` or commas, but a comma between digits is a decimal mark
    unless the cell has points. Words are parted by `;`, `|` or commas; failing those by spaces,
    unless the whole cell is one of the column's choices.
    """
    if isinstance(cell, list | tuple | np.ndarray):
        return list(cell)
    if not isinstance(cell, str):
        return [cell] if as_text(cell) else []
    text = cell.strip().strip("[]()")
    if column.kind == "numbers":
        separators = "[;|,]" if "." in text else r"[;|]|,\s"
        return re.sub(separators, " ", text).split()
    is_choice = text.casefold() in map(str.casefold, column.choices)
    parts = re.split("[;|,]", text) if is_choice or re.search("[;|,]", text) else text.split()
    words = (part.strip().strip("'\"") for part in parts)
    return [word for word in words if word]


def _read_dates(cells: Any, column: Column, style: Style) -> Converted:
    return read_dates(cells, style.date_order)


def _read_days(cells: Any, column: Column, style: Style) -> Converted:
    """Numbers or dates, alike throughout the column:

    1. Dates, if every number is large enough to be a spreadsheet's day count, or 20260331.
    2. Else numbers, if no cell is anything else, or at least half are numbers.
    3. Else dates, among which a number is a flaw.
    """
    numbers, not_numbers = read_numbers(cells, style)
    is_number = ~np.isnan(numbers)
    if is_number.any() and (numbers[is_number] >= _YEAR_2000).all():
        return read_dates(cells, style.date_order)
    if not not_numbers:
        return _read_numbers(cells, column, style)
    dates, flaws = read_dates(cells, style.date_order)
    remedy = "Give all days in the same way."
    if is_number.sum() * 2 >= len(cells):
        numbers, flaws = _read_numbers(cells, column, style)
        is_date = ~np.isnat(dates) & ~is_number
        mixed = flaws_where(is_date, "This is a date among numbers.", remedy)
        return numbers, mixed + [flaw for flaw in flaws if not is_date[flaw.place]]
    mixed = flaws_where(is_number, "This is a number among dates.", remedy)
    return dates, mixed + [flaw for flaw in flaws if not is_number[flaw.place]]


_READERS = {
    "id": _read_texts,
    "text": _read_texts,
    "number": _read_numbers,
    "integer": _read_numbers,
    "flag": _read_flags,
    "numbers": _read_lists,
    "words": _read_lists,
    "date": _read_dates,
    "day": _read_days,
}
