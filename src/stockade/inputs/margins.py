"""Rows that stand among the data but are none: a line of units, and totals."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from stockade.inputs.cells import as_text
from stockade.inputs.numbers import SHEET_ERRORS
from stockade.inputs.table import Table

_SUM = (
    r"(?:grand|sub|overall)?[ -]?totals?|sum|summe|(?:ins)?gesamt(?:summe|ergebnis)?"
    r"|zwischensumme|totaal|totale|totalt|somme|suma|razem|total g[eé]n[eé]ral"
)
_TOTAL = re.compile(rf"(?i)\W*(?:{_SUM})\W*")
_PART = re.compile(rf"(?i)\b(?:{_SUM}|all)\b")
_UNIT = re.compile(
    r"(?i)[([].*[)\]]|(?:in )?(?:units?|[°%#$€£]|°? ?[new]|(?:decimal )?deg(?:rees?)?(?:[ _]\w+)?"
    r"|dd|k?m[23²³]?|(?:kilo)?met(?:er|re)s?|ft|feet|mi(?:les)?|nmi?|kn(?:ots)?|kts?|t|tonnes"
    r"|kg|s|sec(?:onds)?|min(?:utes)?|h|hours|d|days|people|persons?|inhabitants|residents|count"
    r"|households|number|thousands?|millions?|[km]?(?:usd|eur|gbp|chf)|[kmg]wh?|\w+/\w+)\.?"
)
_MOST_TOTALS = 500


def margin_rows(table: Table, cells: Mapping[str, Any], flawed: Collection[int]) -> dict[int, str]:
    """What each such row holds, by its index. `flawed` rows could not be read as data."""
    if len(table) < 2 or table.from_matrix or table.schema.plan:
        return {}
    kinds = {name: one.kind for name, one in table.schema.readable.items() if name in cells}
    numeric = [name for name, kind in kinds.items() if kind not in ("id", "text", "words")]
    found = {}
    for index in range(min(2, len(table) - 1)):
        if index in flawed and _is_units(table, cells, numeric, index):
            found[index] = "units"
    sums = [
        np.nan_to_num(table[name].astype(float))
        for name, kind in kinds.items()
        if kind in ("number", "integer") and name in table.columns
    ]
    suspects = {0, len(table) - 1, len(table) - 2, *sorted(flawed)[-_MOST_TOTALS:]}
    labels = {i: [as_text(column[i]) for column in cells.values()] for i in suspects - set(found)}
    named = [i for i, texts in labels.items() if any(map(_PART.search, texts))]
    data = np.ones(len(table), bool)
    data[[index for index in named if index in flawed]] = False
    for index in sorted(labels):
        exact = any(map(_TOTAL.fullmatch, labels[index]))
        name = as_text(cells["id"][index]).lower() if "id" in cells else None
        placed = table.positions is not None and not np.isnan(table.positions[index]).any()
        # A place may well be called Total Wine or All Saints.
        unsure = not placed and index in flawed and (index in named or name == "")
        if exact or unsure or name == "all":
            data[index] = False
            after = max((other for other in found if other < index), default=0)
            spans = (slice(None), slice(after, index))
            adds_up = any(_is_sum(one[index], one[at][data[at]]) for one in sums for at in spans)
            if adds_up or (exact and index in flawed):
                found[index] = "totals"
            else:
                data[index] = True
    return found


def _is_sum(total: float, parts: Any) -> bool:
    return len(parts) > 1 and total > 0 and bool(np.isclose(parts.sum(), total, rtol=1e-3))


def _is_units(table: Table, cells: Mapping[str, Any], numeric: list[str], index: int) -> bool:
    texts = [text for name in numeric if (text := as_text(cells[name][index]))]
    if not texts or any(
        text in SHEET_ERRORS or re.match(r"[^a-zA-Z([]*\d", text) for text in texts
    ):
        return False
    named = "id" in cells and re.search(r"\w", as_text(cells["id"][index]))
    units = [text for text in texts if _UNIT.fullmatch(text) and text.lower() != "n/a"]
    return bool(units) or ("id" in cells and not named)
