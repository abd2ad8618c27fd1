"""Unchecked cells, in the one shape that every format is opened into."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stockade.inputs.cells import as_text
from stockade.inputs.headers import find_column
from stockade.schema.arrays import Bools, Ints
from stockade.schema.errors import Fault, InputError, suggest
from stockade.schema.mapping import Options

MOST_ROWS = 20_000_000
MOST_CELLS = 100_000_000
HEAD_ROWS = 50  # how far down a header is looked for


@dataclass(frozen=True, kw_only=True)
class Grid:
    """`take` gives the columns at some indices, and the number of each row that is not blank."""

    headers: Sequence[str]
    take: Callable[[Sequence[int]], tuple[list[Any], Ints]]
    name: str = ""
    files: tuple[Path, ...] = ()
    delimiter: str = ","
    guessed_encoding: str | None = None
    geometries: NDArray[Any] | None = None  # by row number, less one
    crs: Any = None
    escaped: bool = False  # it may have come by way of a CSV that we wrote
    form: str = ""  # what was detected, in words
    sheets: Sequence[str] = ()  # or layers: all that the file has
    uncalculated: Sequence[tuple[int, int]] = ()  # the row numbers and indices of such formulas
    unmatched: dict[tuple[str, str], Fault] = field(default_factory=dict)  # values of `where`
    scan: Callable[[], Iterator[tuple[int, Sequence[Any]]]] | None = None  # a cheaper `rows`

    def rows(self) -> Iterator[tuple[int, Sequence[Any]]]:
        """Each row that is not blank, with its number."""
        if self.scan:
            return self.scan()
        columns, numbers = self.take(range(len(self.headers)))
        return ((row, [cells[i] for cells in columns]) for i, row in enumerate(numbers.tolist()))


@dataclass(frozen=True)
class Cells:
    """Unchecked columns by our names, with the user's headers and row numbers."""

    columns: dict[str, Any]
    headers: dict[str, str]
    rows: Ints
    from_matrix: bool = False
    indices: Mapping[str, int] = field(default_factory=dict)  # of the user's columns
    axes: tuple[str, ...] = ()  # our names for those that hold the position

    def only(self, keep: Bools) -> Cells:
        if keep.all():
            return self
        columns = {name: _kept(cells, keep) for name, cells in self.columns.items()}
        return replace(self, columns=columns, rows=self.rows[keep])


def _kept(cells: Any, keep: Bools) -> Any:
    return cells[keep] if isinstance(cells, np.ndarray) else list(compress(cells, keep))


def take_rows(grid: Grid, indices: Sequence[int], options: Options) -> tuple[list[Any], Ints]:
    """Some columns, in the rows that `first_row`, `last_row` and `where` leave."""
    tests = [find_column(name, grid.headers, "which 'where' names") for name in options.where]
    columns, rows = grid.take([*indices, *tests])
    keep = (rows >= (options.first_row or 0)) & (rows <= (options.last_row or np.inf))
    for (name, value), cells in zip(options.where.items(), columns[len(indices) :], strict=True):
        texts = [as_text(cell) for cell in cells]
        present = {text.casefold() for text in texts}
        allowed = [as_text(one) for one in (value if isinstance(value, list | tuple) else [value])]
        for one in allowed:
            if one.casefold() not in present:
                remedy = suggest(one, list(dict.fromkeys(texts))[:5000])
                fault = Fault("No row has this value.", remedy, column=name, value=one)
                grid.unmatched[name, one] = fault
        folded = {one.casefold() for one in allowed}
        keep &= np.array([text.casefold() in folded for text in texts], bool)
    if keep.all():
        return columns[: len(indices)], rows
    return [_kept(cells, keep) for cells in columns[: len(indices)]], rows[keep]


def check_size(rows: int, columns: int = 1) -> None:
    """Refuse a table past the limits, before its cells are gathered."""
    for count, most, what in ((rows, MOST_ROWS, "rows"), (rows * columns, MOST_CELLS, "cells")):
        if count > most:
            message = f"The table has {count:,} {what}, and the limit is {most:,}."
            raise InputError(Fault(message, "Keep only what the study needs."))


def from_columns(headers: Sequence[str], columns: Sequence[Any], count: int, **more: Any) -> Grid:
    """A grid of columns that are already in memory."""
    check_size(count)
    rows = np.arange(1, count + 1)
    return Grid(headers=headers, take=lambda wanted: ([columns[i] for i in wanted], rows), **more)


def from_records(records: Sequence[Any]) -> Grid:
    """A grid of inline rows."""
    for row, record in enumerate(records, 1):
        if not isinstance(record, Mapping):
            remedy = 'Write each row as { id = "A", ... }.'
            raise InputError(Fault("This row has no column names.", remedy, row=row))
    names = list(dict.fromkeys(name for record in records for name in record))
    columns = [[record.get(name) for record in records] for name in names]
    return from_columns([str(name) for name in names], columns, len(records))


def from_frame(frame: Any, matrix: bool) -> Grid:
    """A grid of a DataFrame. Its index counts as columns if it is named, or labels a matrix."""
    index = frame.index
    first = frame.dtypes.iloc[0].kind if frame.shape[1] else "O"
    labelled = matrix and (first == "f" or (first in "iu" and index.dtype.kind not in "iu"))
    levels = [level for level, name in enumerate(index.names) if name is not None or labelled]
    levels = [level for level in levels if index.names[level] not in list(frame.columns)]
    series = [index.get_level_values(level).to_series() for level in levels]
    series += [frame.iloc[:, place] for place in range(frame.shape[1])]
    headers = [index.names[level] or "" for level in levels] + list(frame.columns)
    check_size(len(frame))
    rows = np.arange(1, len(frame) + 1)
    shapes = getattr(frame, "active_geometry_name", None) in list(frame.columns)
    shapes = shapes and hasattr(type(frame), "crs")
    return Grid(
        headers=[str(header) for header in headers],
        take=lambda wanted: ([_cells(series[place]) for place in wanted], rows),
        geometries=np.array(frame.geometry.to_numpy()) if shapes else None,
        crs=frame.crs if shapes else None,
        escaped=True,
    )


def _cells(series: Any) -> Any:
    if isinstance(series.dtype, np.dtype) and series.dtype.kind in "fiuM":
        return series.to_numpy()
    return series.to_numpy(dtype=object, na_value=None).tolist()
