"""The codes for one-way roads. A direction is 1 as drawn, -1 against that, or 0 both ways."""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np

from stockade.inputs.networks.road_tags import YES_OR_NO_HEADERS, is_extract, tag
from stockade.inputs.tables.rows import MOST_FAULTS
from stockade.inputs.tables.table import Table
from stockade.inputs.values.cells import FLAGS
from stockade.inputs.values.names import tidy
from stockade.inputs.values.numbers import MISSING
from stockade.schema.arrays import Ints
from stockade.schema.errors import Fault, Fix, InputError
from stockade.schema.words import series

_BOOLEANS = {word: int(flag) for word, flag in FLAGS.items()} | dict.fromkeys(MISSING, 0)
_OPENSTREETMAP = {"-1": -1, "-1.0": -1, "reverse": -1, "reversible": 0, "alternating": 0}
_ARCGIS = {"ft": 1, "tf": -1, "b": 0, "both": 0}
_GEOFABRIK = {"f": 1, "t": -1}
_WORDS = {  # once `tidy`, and without a closing "direction" or "only"
    **dict.fromkeys(("oneway", "1way", "forward", "forwards", "with", "fromto", "positive"), 1),
    **dict.fromkeys(("backward", "backwards", "against", "tofrom", "negative", "reversed"), -1),
    **dict.fromkeys(("twoway", "2way", "bothways", "bi", "bidirectional", "two", "tw"), 0),
    "in": 1,
    "inopposite": -1,
    "oneway(digitizing)": 1,
    "oneway(againstdigitizing)": -1,
}
_FOREIGN_BOOLEANS = {
    **dict.fromkeys(("ja", "j", "wahr", "oui", "vrai", "si", "sí", "sì", "sim"), 1),
    **dict.fromkeys(("nein", "nee", "falsch", "non", "faux", "não"), 0),
}
_COMPASS = re.compile(r"(?:[nsew]{1,2}b?|(?:north|south|east|west)+(?:bound)?)?")
_MOST_CODES = 6  # a column with more different cells holds no directions
_ROUNDABOUTS = ("roundabout", "circular")


class Directions(NamedTuple):
    of_rows: Ints
    doubts: list[Fault]
    consulted: tuple[str, ...] = ()  # the columns of `road_tags` that told some


def _code(cell: str) -> str:
    """A cell as the tables above spell it."""
    lower = cell.lower()
    word = re.sub(r"(?:directions?|only)(?=\)?$)", "", tidy(cell))
    return word if word in _WORDS or word == "both" else lower


def read_directions(edges: Table, codes: str | None) -> Directions:
    """Each row's direction, by the first of these that the table has:

    1. `oneway`.
    2. A column such as `directed` or `direction`, if its cells leave no doubt. Else it is named.

    A row that those leave blank follows OpenStreetMap's tags, if it has any.
    """
    if edges.has("oneway") and not is_extract(edges):
        found = Directions(*_coded(edges, codes))
        blank = edges.among(
            "oneway", (one for one in set(edges["oneway"]) if one.lower() in MISSING)
        )
    else:
        found = _by_other_column(edges)
        blank = edges.blank("direction") if found.consulted else np.ones(len(edges), bool)
    if not blank.any() or not any(map(edges.has, ("junction", "highway", "other_tags"))):
        return found
    tagged, doubts = _by_tags(edges)
    consulted = (
        (*found.consulted, "junction", "other_tags") if tagged[blank].any() else found.consulted
    )
    return Directions(np.where(blank, tagged, found.of_rows), found.doubts + doubts, consulted)


def _by_other_column(edges: Table) -> Directions:
    """1 and 0 under `direction` may mean anything, and N may be north, so those are not read."""
    two_way = np.zeros(len(edges), np.int64)
    if not edges.has("direction"):
        return Directions(two_way, [])
    header = edges.headers.get("direction", "direction")
    codes = {cell: _code(cell) for cell in set(edges["direction"].tolist())}
    known = _WORDS | _ARCGIS | dict.fromkeys(MISSING, 0)
    asks = tidy(header) in map(tidy, YES_OR_NO_HEADERS)
    if asks:
        known |= _BOOLEANS | _FOREIGN_BOOLEANS
    if all(code in known for code in codes.values()):
        directions = np.array([known[codes[cell]] for cell in edges["direction"]], np.int64)
        return Directions(directions, [], ("direction",))
    if not asks and (len(codes) > _MOST_CODES or all(map(_COMPASS.fullmatch, codes.values()))):
        return Directions(two_way, [])
    message = "This column may tell which roads are one-way, and is not read."
    remedy = f'If it does, map oneway = "{header}". If not, map ignore = ["{header}"].'
    fixes = (
        Fix(f"Read {header} as oneway", {".oneway": header}),
        Fix(f"Leave {header} out", {".ignore": [header]}),
    )
    return Directions(two_way, [edges.fault(None, "direction", message, remedy, fixes)])


def _by_tags(edges: Table) -> tuple[Ints, list[Fault]]:
    """Directions by the tag `oneway`. A value that is no direction leaves the road two-way.

    Without that tag a roundabout is one-way. So is a motorway, if the layer could have the tag.
    """
    stated = tag(edges, "oneway")
    junctions = tag(edges, "junction")
    directions = np.zeros(len(edges), np.int64)
    implied = np.logical_or.reduce([junctions == kind for kind in _ROUNDABOUTS])
    if edges.has("oneway") or edges.has("other_tags"):
        implied |= tag(edges, "highway") == "motorway"
    directions[implied] = 1
    known = _BOOLEANS | _OPENSTREETMAP
    unknown = []
    for value in sorted(set(stated.tolist())):
        if value.lower() not in MISSING:
            directions[stated == value] = known.get(value.lower(), 0)
            if value.lower() not in known:
                unknown.append(f"'{value}'")
    if not unknown or (edges.has("oneway") and not is_extract(edges)):
        return directions, []
    message = f"Roads whose tag oneway is {series(unknown)} were read as two-way."
    return directions, [edges.fault(None, None, message, "Correct the tag, if they matter.")]


def _coded(edges: Table, codes: str | None) -> tuple[Ints, list[Fault]]:
    """Each row's direction by its `oneway`, and any warning. An unknown code raises.

    `codes` is "direction", "boolean" or None. Two sets of codes clash with yes and no:

    1. F and T are directions if `codes` says so, or if it is None and any row has B. Otherwise they
       are false and true, with a warning if nothing else in the column shows that.
    2. Beside FT or TF, N is a closed road and is refused, unless `codes` is "boolean".
    """
    cells = edges["oneway"].tolist()
    distinct = set(cells)
    seen = set(map(_code, distinct))
    known = _BOOLEANS | _FOREIGN_BOOLEANS | _OPENSTREETMAP | _ARCGIS | _WORDS
    if codes == "direction" or (codes is None and "b" in seen):
        known |= _GEOFABRIK
    remedy = "Write yes, no or -1; or F, T or B."
    if seen & {"ft", "tf"} and "n" in seen and codes != "boolean":
        del known["n"]
        remedy += " Beside FT and TF, N is a closed road: leave those out with where."
    if not seen <= known.keys():
        unknown = [index for index, cell in enumerate(cells) if _code(cell) not in known]
        message = "This is no direction."
        raise InputError(
            *(edges.fault(index, "oneway", message, remedy) for index in unknown[:MOST_FAULTS])
        )
    by_cell = {cell: known[_code(cell)] for cell in distinct}
    directions = np.fromiter(map(by_cell.__getitem__, cells), np.int64, len(cells))
    only_f_and_t = seen & {"f", "t"} and seen <= {"f", "t", *MISSING}
    return directions, [_f_and_t_doubt(edges)] if only_f_and_t and codes is None else []


def _f_and_t_doubt(edges: Table) -> Fault:
    message = "F and T were read as false and true, so F is two-way and T one-way as drawn."
    remedy = 'If they mean forwards and backwards, map oneway_codes = "direction"; else "boolean".'
    fixes = (
        Fix("F is forwards, T backwards", {".oneway_codes": "direction"}),
        Fix("F is false, T true", {".oneway_codes": "boolean"}),
    )
    return edges.fault(None, "oneway", message, remedy, fixes)
