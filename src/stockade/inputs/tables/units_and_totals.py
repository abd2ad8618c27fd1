"""Rows that stand among the data but are none: units, the header again, and totals.

A total that is read as a town doubles the demand, and a town called Total that is dropped loses
some. So a row is left out only on the evidence listed here, and always with a warning.
"""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping
from itertools import islice
from typing import Any

import numpy as np

from stockade.inputs.tables.table import Table
from stockade.inputs.values.cells import LARGEST, as_text
from stockade.inputs.values.flaws import SHEET_ERRORS
from stockade.schema.arrays import Bools, Floats

_TOTAL_WORDS = (
    r"(?:grand|sub|overall)?[ -]?totals?|sum|summe|(?:ins)?gesamt(?:summe|ergebnis)?"
    r"|zwischensumme|totaal|totale|totalt|somme|suma|razem|total g[eé]n[eé]ral|summa"
    r"|итого|всего|合計|合计"
)
_JUST_TOTAL = re.compile(rf"(?i)\W*(?:{_TOTAL_WORDS})\W*")  # "Total:"
_MENTIONS_TOTAL = re.compile(rf"(?i)\b(?:{_TOTAL_WORDS}|all)\b")  # "North total", "All regions"
_UNIT = re.compile(
    r"(?i)[([].*[)\]]|(?:in )?(?:units?|[°%#$€£]|°? ?[new]|(?:decimal )?deg(?:rees?)?(?:[ _]\w+)?"
    r"|dd|k?m[23²³]?|(?:kilo)?met(?:er|re)s?|ft|feet|mi(?:les)?|nmi?|kn(?:ots)?|kts?|t|tonnes"
    r"|kg|s|sec(?:onds)?|min(?:utes)?|h|hours|d|days|people|persons?|inhabitants|residents|count"
    r"|households|number|thousands?|millions?|[km]?(?:usd|eur|gbp|chf)|[kmg]wh?|\w+/\w+|grad"
    r"|wgs ?84|'?1?,?000s|int(?:eger)?|float|double|numeric|#[a-z][\w+ ]+)\.?"
)
_STARTS_AS_NUMBER = re.compile(r"[^a-zA-Z([]*\d")
_MOST_SUSPECTS = 500  # of each kind
_MOST_SEARCHED = 20_000  # rows, for subtotals that read like any other
_ROUNDED_SUM = 1e-3  # the share by which rounded parts may miss their total
_UNLABELLED_SUM = 1e-4  # stricter, since nothing else says that the row is a total

MAYBE_TOTALS = "maybe totals"

CellColumns = Mapping[str, Any]  # the unconverted cells of a table's rows, by our names


def is_total_label(cell: Any) -> bool:
    return bool(_JUST_TOTAL.fullmatch(as_text(cell)))


def rows_of_no_data(
    table: Table, cells: CellColumns, flawed: Collection[int], labelled: Collection[int] = ()
) -> dict[int, str]:
    """What each such row holds, by its index. `flawed` rows have a bad cell, or no position.

    1. "units": one of the first two rows that is flawed, and passes `_is_units`.
    2. "headers": a flawed row that repeats every header, as when files are pasted together.
    3. "totals": the rows that `_total_rows` finds.
    4. `MAYBE_TOTALS`: those of them that `_may_be_a_place`, which are for the caller to keep.

    `labelled` rows say "Total" in a column that is not among the `cells`.
    A matrix has none, and nor has a table of one row.
    """
    if len(table) < 2 or table.from_matrix:
        return {}
    found = {}
    for index in range(min(2, len(table) - 1)):
        if index in flawed and _is_units(table, cells, index):
            found[index] = "units"
    headers = {name: header for name, header in table.headers.items() if name in cells}
    for index in sorted(flawed)[:_MOST_SUSPECTS]:
        if headers and all(as_text(cells[name][index]) == one for name, one in headers.items()):
            found[index] = "headers"
    for index in _total_rows(table, cells, flawed, found, labelled):
        is_sound = index not in flawed
        found[index] = (
            MAYBE_TOTALS if is_sound and _may_be_a_place(table, cells, index) else "totals"
        )
    return found


def _may_be_a_place(table: Table, cells: CellColumns, index: int) -> bool:
    """Whether a sound row that adds up has a name which a place may have.

    With a position, that is any name but "Total" alone. Without, it is one such as "All Saints",
    which has no word for a total, in a row that is neither the first nor the last.
    """
    name = as_text(cells["id"][index]) if "id" in cells else ""
    if not _MENTIONS_TOTAL.search(name) or _JUST_TOTAL.fullmatch(name):
        return False
    if table.positions is not None:
        return True
    return 0 < index < len(table) - 1 and not re.search(rf"(?i)\b(?:{_TOTAL_WORDS})\b", name)


def _is_units(table: Table, cells: CellColumns, index: int) -> bool:
    """Whether the row has words, and no numbers, where numbers, flags or dates belong.

    One of the words must be a known unit, unless the row's id is blank too.
    """
    texts = [
        as_text(cells[name][index])
        for name, column in table.schema.readable.items()
        if name in cells and column.kind not in ("id", "text", "words")
    ]
    texts = [text for text in texts if text]
    numbers = (text for text in texts if _STARTS_AS_NUMBER.match(text) and text[-4:] != "000s")
    if not texts or any(numbers) or any(text in SHEET_ERRORS for text in texts):
        return False
    has_unit = any(_UNIT.fullmatch(text) and text.lower() != "n/a" for text in texts)
    nameless = "id" in cells and not re.search(r"\w", as_text(cells["id"][index]))
    return has_unit or nameless


def _total_rows(
    table: Table,
    cells: CellColumns,
    flawed: Collection[int],
    others: Collection[int],
    labelled: Collection[int],
) -> list[int]:
    """The indices of the totals, apart from the `others` that are already known to be no data.

    One of the `_suspects` is a total if:

    1. It is flawed, and a cell says just "Total".
    2. Or it `_adds_up` from two rows or more; and a cell says just "Total", or its id is "All", or
       it is flawed and has no position, with a blank id or a cell that mentions a total.
    3. Or it adds up from three rows or more, and its id mentions a total. A place may well be
       called Total Wine or All Saints.

    Of a sound row with a position and an id, only the id is heeded, since its brand may be Total.
    """
    quantities = [
        _summable(table[name])
        for name, column in table.schema.readable.items()
        if name in cells and name in table.columns and column.kind in ("number", "integer")
    ]
    suspects = sorted(_suspects(table, cells, flawed).difference(others))
    texts = {index: [as_text(column[index]) for column in cells.values()] for index in suspects}
    mentioning = {index for index in suspects if any(map(_MENTIONS_TOTAL.search, texts[index]))}
    mentioning.update(labelled)
    is_data = np.ones(len(table), bool)  # which rows count towards a sum
    is_data[[index for index in mentioning if index in flawed]] = False

    totals: list[int] = []
    for index in suspects:
        name = as_text(cells["id"][index]).lower() if "id" in cells else None
        placed = table.positions is not None and not np.isnan(table.positions[index]).any()
        is_flawed = index in flawed
        heeded = [name] if placed and name and not is_flawed else texts[index]
        says_total = any(map(_JUST_TOTAL.fullmatch, heeded))
        no_place = is_flawed and not placed and (index in mentioning or name == "")
        if says_total or no_place or name == "all":
            fewest_parts = 2
        elif _MENTIONS_TOTAL.search(name or ""):
            fewest_parts = 3
        else:
            continue
        is_data[index] = False
        section = max((other for other in (*others, *totals) if other < index), default=0)
        if (says_total and is_flawed) or any(
            _adds_up(column, index, section, is_data, fewest_parts) for column in quantities
        ):
            totals.append(index)
        else:
            is_data[index] = True
    return totals


def _summable(values: Any) -> Floats:
    """Blanks as 0, and each number small enough that no sum overflows."""
    return np.asarray(np.clip(np.nan_to_num(values.astype(float)), -LARGEST, LARGEST))


def _suspects(table: Table, cells: CellColumns, flawed: Collection[int]) -> set[int]:
    """The first row, the last two, the last flawed ones, and those whose id mentions a total."""
    suspects = {0, len(table) - 2, len(table) - 1, *sorted(flawed)[-_MOST_SUSPECTS:]}
    if "id" in cells and len(table) <= _MOST_SEARCHED:
        named = (i for i, cell in enumerate(cells["id"]) if _MENTIONS_TOTAL.search(as_text(cell)))
        suspects.update(islice(named, _MOST_SUSPECTS))
    return suspects


def _adds_up(column: Floats, index: int, section: int, is_data: Bools, fewest_parts: int) -> bool:
    """Whether a cell is the sum of all rows of data, or of those from `section` down to it."""
    total = column[index]
    for span in (slice(None), slice(section, index)):
        parts = column[span][is_data[span]]
        enough = total > 0 and len(parts) >= fewest_parts
        if enough and np.isclose(parts.sum(), total, rtol=_ROUNDED_SUM):
            return True
    return False


def likely_total(table: Table) -> int | None:
    """The index of a row that was read as a place, yet weighs as much as all the others.

    That is a country above its states, say. If it is called Total, nine tenths of their weight are
    enough. Otherwise it must equal the sum of five rows or more, of four different weights or more,
    which is seldom by chance.
    """
    if len(table) < 3 or table.positions is None or not (table.has("weight") and table.has("id")):
        return None
    weights = _summable(table["weight"])
    heaviest = int(weights.argmax())
    others = np.delete(weights, heaviest)
    if _JUST_TOTAL.fullmatch(table["id"][heaviest]):
        return heaviest if weights[heaviest] > 0.9 * others.sum() else None
    adds_up = len(others) >= 5 and np.isclose(others.sum(), weights[heaviest], rtol=_UNLABELLED_SUM)
    return heaviest if adds_up and len(np.unique(others)) >= 4 else None
