"""Excel and OpenDocument workbooks."""

from __future__ import annotations

import re
import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from stockade.arrays import Ints
from stockade.errors import Fault, InputError, suggest
from stockade.inputs.cells import as_text
from stockade.inputs.grid import HEAD_ROWS, Grid, check_size
from stockade.inputs.headers import Wanted, column_number, tidy
from stockade.inputs.loaded import MOST_BYTES

WORKBOOKS = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
_FILLED_CELL = re.compile(rb'<c r="([A-Z]{1,3})(\d+)"[^>/]*><[^/]')


def open_workbook(path: Path, wanted: Wanted, key: str) -> Grid:
    """Find the sheet and its header."""
    from python_calamine import CalamineWorkbook

    try:
        _check_extent(path)
        with path.open("rb") as stream, CalamineWorkbook.from_filelike(stream) as book:
            name = _choose_sheet(book, wanted, key)
            several = len(book.sheet_names) > 1
            rows = _rows(book, name)
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a damaged file can make the Rust reader panic
        remedy = "Open it, remove any password, and save it again as .xlsx or CSV."
        raise InputError(Fault(f"The workbook cannot be read: {error}.", remedy)) from None
    start = wanted.header_row(rows[:HEAD_ROWS])
    if start > len(rows):
        raise InputError(Fault(f"The sheet has no row {start}.", "Correct header_row."))
    headers = rows[start - 1] if start else [""] * max(map(len, rows), default=0)
    filled = [i for i in range(start, len(rows)) if any(map(as_text, rows[i]))]

    def take(indices: Sequence[int]) -> tuple[list[Any], Ints]:
        columns = [[rows[row][index] for row in filled] for index in indices]
        return columns, np.array(filled, np.int64) + 1

    return Grid(
        headers=[as_text(header) for header in headers],
        take=take,
        name=f"{path.name}, sheet '{name}'" if several else path.name,
        files=(path,),
        escaped=True,
    )


def _check_extent(path: Path) -> None:
    """The reader allocates a sheet's whole rectangle, which one far-off cell can make enormous."""
    if not zipfile.is_zipfile(path):
        return
    with zipfile.ZipFile(path) as book:
        if (size := sum(part.file_size for part in book.infolist())) > MOST_BYTES:
            message = f"The workbook unpacks to {size:,} bytes, and the limit is {MOST_BYTES:,}."
            raise InputError(Fault(message, "Save the one sheet as CSV."))
        for name in book.namelist():
            if re.fullmatch(r"xl/worksheets/[^/]+\.xml", name):
                rows, letters = 0, set[bytes]()
                for cell in _FILLED_CELL.finditer(book.read(name)):
                    letters.add(cell[1])
                    rows = int(cell[2])  # they come in order
                check_size(rows, max((column_number(one.decode()) for one in letters), default=0))


def _rows(book: Any, name: str, most: int | None = None) -> list[list[Any]]:
    sheet = book.get_sheet_by_name(name)
    if sheet.end is None:
        return []
    check_size(sheet.end[0] + 1, sheet.end[1] + 1)
    return list(sheet.to_python(skip_empty_area=False, nrows=most))


def _choose_sheet(book: Any, wanted: Wanted, key: str) -> str:
    """The sheet asked for; else the one named as the key, or the only one that fits."""
    names: list[str] = book.sheet_names
    asked = wanted.options.sheet
    if asked in names:
        return str(asked)
    if matches := [name for name in names if tidy(name) == tidy(asked or key)]:
        return matches[0]
    if asked is not None:
        raise InputError(Fault(f"There is no sheet '{asked}'.", suggest(asked, names)))
    if len(names) == 1:
        return names[0]
    heads = {name: head for name in names if (head := _rows(book, name, HEAD_ROWS))}
    scores = {name: max(map(wanted.score, head)) for name, head in heads.items()}
    best = max(scores.values(), default=0)
    needed = sum(column.required for column in wanted.schema.columns)
    needed += 2 * (wanted.schema.position == "required")
    fitting = [name for name, score in scores.items() if score >= min(best, max(needed, 1))]
    if len(fitting) > 1:
        message = f"Several sheets could hold this table: {', '.join(fitting)}."
        raise InputError(Fault(message, f'Choose in the mapping, as in sheet = "{fitting[0]}".'))
    return (fitting or names)[0]
