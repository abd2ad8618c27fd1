"""Tables as the page prints them: each column of numbers to one sensible precision."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from statistics import median
from typing import Any, TypeGuard

from stockade.report.view import Listing
from stockade.schema.words import amount, count, digits

_POSITIONS = ("lon", "lat", "longitude", "latitude")
# The ways in which a plan may say where a row is, those nearest to the user's own files first.
_SYSTEMS = (("lon", "lat"), ("map_x", "map_y"), ("x", "y"), ("row", "col"), ("cell",))
_LONGEST_SETTING = 160
_SHOWN = ("model", "name", "format", "credits")  # settings that have their own place on the page
_REPLACED_BY = {"standoff": "response"}  # a default that another key puts out of force


@dataclass(frozen=True)
class Table:
    title: str
    caption: str
    columns: list[tuple[str, bool]]  # the header, and whether the column holds numbers
    rows: list[tuple[tuple[str, float | None], ...]]  # each cell's text, and its number to sort by


def table_of(listing: Listing) -> Table:
    columns, cells = [], []
    for i, header in enumerate(listing.columns):
        values = [row[i] for row in listing.rows]
        numbers = [value for value in values if _is_number(value)]
        decimals = 5 if header.lower() in _POSITIONS else _decimals(numbers, listing.exact)
        columns.append((header, bool(numbers)))
        cells.append([_cell(value, decimals) for value in values])
    return Table(listing.title, listing.caption, columns, list(zip(*cells, strict=True)))


def columns_to_show(columns: Sequence[str]) -> list[str]:
    """A plan's columns, with its positions in one system only. The files keep them all."""
    systems = [system for system in _SYSTEMS if set(system) <= set(columns)]
    repeated = {column for system in systems[1:] for column in system}
    return [column for column in columns if column not in repeated]


def plan_listing(result: Mapping[str, Any], *, whole: bool = False) -> Listing:
    """The plan's rows, for reading; or if `whole`, with every column of `plan.csv`."""
    rows = result.get("plan") or []
    columns = result.get("plan_columns") or list(rows[0] if rows else ())
    columns = columns if whole else columns_to_show(columns)
    return Listing(
        title="The plan", columns=columns, rows=[[row.get(key) for key in columns] for row in rows]
    )


def settings_of(result: Mapping[str, Any]) -> list[tuple[str, str]]:
    """The scenario's keys and then the search's, as (key, value) pairs."""
    search = dict(result.get("settings") or {})
    scenario = search.pop("scenario", None)
    keys = scenario if isinstance(scenario, Mapping) else {}
    in_force = [pair for pair in keys.items() if keys.get(_REPLACED_BY.get(pair[0])) is None]
    pairs = [*in_force, *search.items()]
    return [(key, _setting(v)) for key, v in pairs if key not in _SHOWN and v not in (None, [], {})]


def _setting(value: object) -> str:
    if isinstance(value, Mapping):
        return ", ".join(f"{key}: {_setting(v)}" for key, v in value.items() if v is not None)
    if isinstance(value, list):
        nested = any(isinstance(item, Mapping | list) for item in value)
        text = ("; " if nested else ", ").join(map(_setting, value))
        return text if len(text) <= _LONGEST_SETTING else count(len(value), "entry", "entries")
    if isinstance(value, float):
        return digits(value, 12)
    return str(value).lower() if isinstance(value, bool) else str(value)


def _is_number(value: object) -> TypeGuard[float]:
    return isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e300


def _decimals(numbers: Sequence[float], exact: bool) -> int:
    """Enough for three digits of a typical value, or for all, and no more than any value needs."""
    sizes = [abs(number) for number in numbers if number]
    if exact:
        return next((d for d in range(6) if all(round(s, d) == round(s, 6) for s in sizes)), 6)
    most = min(6, max(0, 2 - math.floor(math.log10(median(sizes))))) if sizes else 0
    if sizes and max(sizes) < 1000:
        most = max(most, 1)
    return next((d for d in range(most) if all(round(size, d) == size for size in sizes)), most)


def _cell(value: object, decimals: int) -> tuple[str, float | None]:
    if _is_number(value):
        vanishes = value and not round(value, decimals)
        huge = abs(value) >= 1e15
        return (amount(value) if vanishes or huge else f"{value + 0:,.{decimals}f}"), value
    if isinstance(value, bool):
        return ("yes" if value else "no"), None
    return ("" if value is None else str(value)), None
