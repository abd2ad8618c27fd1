"""Which files, sheets and columns an answer did not use, in lines for the reader of a report."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from stockade.inputs.file_backed import Loaded
from stockade.inputs.formats.file_kinds import TABLE_ENDINGS
from stockade.inputs.tables.table import Unused
from stockade.schema.words import series

_MOST_PARTS_NAMED = 12
_MOST_HOLDERS_NAMED = 3

# A .txt, .json, .pdf or picture may be an input too, but is far more often a note or a setting.
_DATA_ENDINGS = (
    *(ending for ending in TABLE_ENDINGS if ending not in (".txt", ".json")),
    *(".kmz", ".zip", ".gz", ".zst", ".graphml", ".dxf", ".dwg", ".tif", ".tiff"),
)
_OUR_OUTPUTS = (
    "plan.csv",
    "plan.geojson",
    "plan.dxf",
    "stockade-plan.dxf",
    "sweep.csv",
    "report.xlsx",
)
_NO_SCENARIOS = ("pyproject.toml", "pixi.toml", "ruff.toml", "uv.toml")

_Place = tuple[Path | None, str, str]  # an inventory's file, holder and noun


def data_files_beside(scenario: Path) -> tuple[Path, ...]:
    """The data files in a scenario's own folder, judged by name alone.

    There are none if the folder holds another scenario, since they may be that one's.
    """
    try:
        with os.scandir(scenario.parent) as entries:
            names = sorted(entry.name for entry in entries if entry.is_file())
    except OSError:
        return ()
    found = []
    for name in names:
        lower = name.lower()
        if lower.startswith((".", "~$")):  # hidden files, and the lock beside an open workbook
            continue
        if lower.endswith(".toml") and lower not in (scenario.name.lower(), *_NO_SCENARIOS):
            return ()
        if lower.endswith(_DATA_ENDINGS) and lower not in _OUR_OUTPUTS:
            found.append(scenario.with_name(name))
    return tuple(found)


def unread_file_lines(beside: Iterable[Path], read: Iterable[Path]) -> list[str]:
    """One line for the files `beside` a scenario that were not `read`, or none."""
    # Windows and macOS open a file by its name in any letter case.
    taken = {str(path).casefold() for path in read}
    names = [path.name for path in beside if str(path).casefold() not in taken]
    return [f"Beside the scenario: {series(names, _MOST_PARTS_NAMED)}"] if names else []


def unread_part_lines(loaded: Mapping[str, Loaded], unused: Mapping[str, Unused]) -> list[str]:
    """A line for each file with parts that no key uses. Files of one key that agree share a line.

    Both mappings are by key. A part counts only if every key that opened its holder left it.
    """
    left: dict[_Place, tuple[str, ...]] = {}  # the parts that no key so far has read
    first_key: dict[_Place, str] = {}
    for key, value in loaded.items():
        for inventory in value.inventories_without(unused.get(key, Unused()).ignored):
            place = (inventory.file, inventory.holder, inventory.noun)
            earlier = left.get(place, inventory.unread)
            unread = set(inventory.unread)
            left[place] = tuple(part for part in earlier if part in unread)
            first_key.setdefault(place, key)

    holders: dict[tuple[str, str, tuple[str, ...]], list[str]] = {}
    for place, parts in left.items():
        _, holder, noun = place
        if parts:
            holders.setdefault((first_key[place], noun, parts), []).append(holder)
    return [_line(names, noun, parts) for (_, noun, parts), names in holders.items()]


def _line(holders: Sequence[str], noun: str, parts: Sequence[str]) -> str:
    names = [" ".join(part.split())[:60] for part in parts]  # a header may be a paragraph
    nouns = noun if len(parts) == 1 else f"{noun}s"
    return f"{series(holders, _MOST_HOLDERS_NAMED)}: the {nouns} {series(names, _MOST_PARTS_NAMED)}"
