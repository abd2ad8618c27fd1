"""Tables of pairs, which come long, with a row for each pair, or wide, as a matrix.

Their schema's `wide` has our three names: for a pair's start, which is a matrix's row; for its
end, which is a matrix's column; and for its value. `found` holds the index of the grid's column
for each of our names that a header matches.
"""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence

import numpy as np

from stockade.inputs.formats.grid import Grid
from stockade.inputs.tables.headers import Wanted
from stockade.inputs.tables.selection import Cells, take_rows
from stockade.inputs.values.cells import as_text, objects
from stockade.inputs.values.names import words_of
from stockade.inputs.values.numbers import MISSING
from stockade.schema.errors import Fault, Fix, InputError

# What routing tools call the start of a trip, its end, and its length.
_ROLES = (
    re.compile(r"from|origins?|orig|source|src|start|input|incident|demand|customer|client|o"),
    re.compile(r"to|destinations?|dest|dst|target|end|facility|site|store|depot|d"),
    re.compile(r"dist\w*|\w*time|cost|length|duration|min\w*|sec\w*|km|miles|\w*met[er]+s|value"),
)
_ARCGIS_COST = re.compile(r"Total_\w+")
_ARCGIS_END = re.compile(r"(Destination|Facility)(O?ID|Name)")
_STEPS = frozenset(("entry", "exit", "access", "egress", "snap", "wait"))
_MOST_OTHER_VALUES = 2
_MOST_LONG_COLUMNS = 12


def _wide_names(wanted: Wanted) -> tuple[str, str, str]:
    assert wanted.schema.wide is not None
    return wanted.schema.wide


def refuse_unmapped_pairs(grid: Grid, found: Mapping[str, int], wanted: Wanted, key: str) -> None:
    """Raise for a long table under other headers, which would else be misread as a matrix.

    Which end is which cannot be known, so it gets one message with the mapping to copy. It is
    long if no pair repeats, no start is blank, and ids do repeat: at either end if all three
    headers are recognised, and otherwise at both. One with ArcGIS's headers always is.
    """
    names = _wide_names(wanted)
    known = found.keys() | wanted.picks.keys()
    if set(names) <= known or len(grid.headers) < 3:
        return
    has_costs = any(map(_ARCGIS_COST.fullmatch, grid.headers))
    is_arcgis = has_costs and any(map(_ARCGIS_END.fullmatch, grid.headers))
    if has_costs and not is_arcgis:
        _refuse_joined_names(grid, wanted)
    if len(grid.headers) > _MOST_LONG_COLUMNS and not is_arcgis:
        return
    roles = _recognise_roles(grid.headers, found, names)
    others = (index for index in range(len(grid.headers)) if index not in roles.values())
    chosen = [roles[name] if name in roles else next(others) for name in names]

    id_columns, _ = take_rows(grid, chosen[:2], wanted.options)
    starts, ends = (list(map(as_text, cells)) for cells in id_columns)
    repeats = [len(set(ids)) < len(ids) for ids in (starts, ends)]
    if len(roles) == len(names):
        looks_long = any(repeats)
    else:
        looks_long = all(repeats) and not wanted.options.skip_repeats
    are_pairs = len(set(zip(starts, ends, strict=True))) == len(starts) and "" not in starts
    if not (is_arcgis or (looks_long and are_pairs)):
        return
    headers = [grid.headers[index] for index in chosen]
    either_way = known.isdisjoint(names[:2])
    values = [] if names[2] in known else _value_columns(grid.headers)
    other_values = [grid.headers[index] for index in values if index not in chosen]
    raise InputError(_unmapped_fault(grid, names, headers, other_values, key, either_way))


def _refuse_joined_names(grid: Grid, wanted: Wanted) -> None:
    """Raise for ArcGIS's table of routes, if it has both ends only in one column: "A - B"."""
    if "Name" not in grid.headers:
        return
    (cells,), _ = take_rows(grid, [grid.headers.index("Name")], wanted.options)
    if len(cells) and all(" - " in as_text(cell) for cell in cells):
        start, end, value = _wide_names(wanted)
        message = "This table has a row for each pair, with both ends in the column 'Name'."
        remedy = f"Split that at ' - ' into the columns {start} and {end}, and map the {value}."
        raise InputError(Fault(message, remedy))


def _value_columns(headers: Sequence[str]) -> list[int]:
    """The columns that may hold a trip's length: totals first, and mere steps of it last."""
    words = [words_of(header) for header in headers]
    indices = [index for index, own in enumerate(words) if any(map(_ROLES[2].fullmatch, own))]
    return sorted(indices, key=lambda i: ("total" not in words[i], not _STEPS.isdisjoint(words[i])))


def _recognise_roles(
    headers: Sequence[str], found: Mapping[str, int], names: Sequence[str]
) -> dict[str, int]:
    """The index of the column for each of the three names that is `found`, or that a word tells.

    The value is looked for first, so that "distance to" is not taken for an end.
    """
    roles = {name: found[name] for name in names if name in found}
    if values := [index for index in _value_columns(headers) if index not in roles.values()]:
        roles.setdefault(names[2], values[0])
    for name, role in ((names[1], _ROLES[1]), (names[0], _ROLES[0])):
        for index, header in enumerate(headers):
            if index not in roles.values() and any(map(role.fullmatch, words_of(header))):
                roles.setdefault(name, index)
    return roles


def _unmapped_fault(
    grid: Grid,
    names: Sequence[str],
    headers: Sequence[str],
    other_values: Sequence[str],
    key: str,
    either_way: bool,
) -> Fault:
    start, end, value = headers
    mappings = [dict(zip(names, headers, strict=True))]
    data = f'file = "{grid.files[0].name}"' if grid.files else "data = ..."
    picks = ", ".join(f'{name} = "{header}"' for name, header in mappings[0].items())
    remedy = f"Map them: {key} = {{ {data}, {picks} }}."
    if either_way:
        mappings.append(dict(zip(names, (end, start, value), strict=True)))
        remedy += f" Exchange the first two if '{start}' is the {names[1]}."
    if other_values:
        remedy += f" The {names[2]} may also be {', or '.join(other_values)}."
    fixes = []
    for one_value in (value, *other_values[:_MOST_OTHER_VALUES]):
        for mapping in mappings:
            changes = {f".{name}": header for name, header in mapping.items()}
            label = f"{mapping[names[0]]} is the {names[0]}"
            if other_values:
                label += f", and {one_value} the {names[2]}"
            fixes.append(Fix(label, changes | {f".{names[2]}": one_value}))
    message = "This table has a row for each pair, under headers of its own."
    return Fault(message, remedy, fixes=tuple(fixes))


def is_matrix(grid: Grid, found: Mapping[str, int], wanted: Wanted) -> bool:
    """Whether the table is wide: past its first column, it names neither an end nor a value."""
    _, end, value = _wide_names(wanted)
    is_long = any(name in wanted.picks or found.get(name, 0) > 0 for name in (end, value))
    return len(grid.headers) >= 2 and not is_long


def take_matrix(grid: Grid, found: Mapping[str, int], wanted: Wanted) -> Cells:
    """A matrix as a long table of its cells that are not blank, row by row."""
    start, end, value = _wide_names(wanted)
    label_index = found.get(start, 0)
    others = [index for index in range(len(grid.headers)) if index != label_index]
    (labels, *columns), rows = take_rows(grid, [label_index, *others], wanted.options)
    matrix = np.empty((len(rows), len(others)), object)
    for place, cells in enumerate(columns):
        matrix[:, place] = objects(cells)
    values = matrix.ravel().tolist()
    filled = (
        cell.strip().lower() not in MISSING if isinstance(cell, str) else cell is not None
        for cell in values
    )
    not_nan = (matrix == matrix).ravel()
    keep = np.fromiter(filled, bool, len(values)) & not_nan
    long = {
        start: np.repeat(objects(labels), len(others)),
        end: np.tile(objects(grid.headers[index] for index in others), len(rows)),
        value: values,
    }
    headers = {start: grid.headers[label_index] or start}
    return Cells(long, headers, np.repeat(rows, len(others)), from_matrix=True).only(keep)
