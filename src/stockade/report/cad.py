"""A plan as a DXF, to lay over the drawing that it was made on.

It holds the layers that name a `cad` layer, of each map that has a `placement`. The file is in
release 12 of the format, which every CAD program opens. That is plain enough to write here, and
spares each save the start-up of a CAD library.
"""

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from stockade.report.reading import read_view
from stockade.report.view import Areas, Layer, Lines, Map, Placement, Points, Ranges, Role
from stockade.schema.arrays import Floats

Tag = tuple[int, str | int | float]  # a group code, and its value

SIGNATURE = "999\nA plan from Stockade\n"  # a comment, which a CAD program drops when it saves
_LABELS = "LABELS"
_LONGEST_LEVEL = 12  # so that a layer's name keeps within the format's 31 characters
_LETTERS_ACROSS = 110  # the height of a label is the map's longer side over this
_LINE_SPACING = 1.5
# The value of $INSUNITS, by the metres in one unit.
_UNITS = {0.0254: 1, 0.3048: 2, 0.001: 4, 0.01: 5, 1.0: 6, 0.9144: 10, 0.1: 14, 1200 / 3937: 21}
_COLOURS: dict[Role, int] = {"plan": 5, "existing": 3, "barrier": 30, "upgrade": 200}  # AutoCAD's
_GREY = 8
_INK = 7  # black on white, and white on black


def has_drawing(view: Mapping[str, Any]) -> bool:
    """Whether a saved view has anything to put in a DXF."""
    return bool(_placed(view))


def _placed(view: Mapping[str, Any]) -> list[Any]:
    return [block for block in view.get("blocks") or () if block.get("placement")]


def dxf_text(view: Mapping[str, Any]) -> str:
    """The text of `plan.dxf`, from a saved view for which `has_drawing` holds."""
    blocks = read_view({**view, "blocks": _placed(view)}).blocks
    maps = [(one, one.placement) for one in blocks if isinstance(one, Map) and one.placement]
    colours: dict[str, int] = {}  # by layer
    entities: list[Tag] = []
    corners = []
    prefixes = _prefixes([placement.level for _, placement in maps])
    for (map_, placement), prefix in zip(maps, prefixes, strict=True):
        sheet = _Sheet(map_, placement, prefix)
        entities += sheet.entities()
        colours |= sheet.colours
        corners += [sheet.low, sheet.high]
    units = {_UNITS.get(placement.metres or 0.0, 0) for _, placement in maps}
    low, high = np.min(corners, axis=0), np.max(corners, axis=0)
    tags = [
        *_section("HEADER", _header(units.pop() if len(units) == 1 else 0, low, high)),
        *_section("TABLES", _tables(colours, low, high)),
        *_section("ENTITIES", entities),
        (0, "EOF"),
    ]
    return SIGNATURE + "".join(f"{code}\n{value}\n" for code, value in tags)


def _prefixes(levels: Sequence[str]) -> list[str]:
    """What each level's layers begin with. Levels whose names would clash go by their numbers."""
    names = ["-".join(re.findall(r"[A-Z0-9]+", one.upper()))[:_LONGEST_LEVEL] for one in levels]
    if any(levels) and (len(set(names)) < len(names) or not all(names)):
        names = [f"LEVEL-{number + 1}" for number in range(len(levels))]
    return [f"STOCKADE-{name}-" if name else "STOCKADE-" for name in names]


class _Sheet:
    """One map, in its drawing's coordinates."""

    def __init__(self, map_: Map, placement: Placement, prefix: str) -> None:
        self._placement = placement
        self._prefix = prefix
        self._layers = [layer for layer in map_.layers if layer.cad]
        every = [np.zeros((1, 2)), *(path for layer in map_.layers for path in _paths(layer))]
        points = self._placed(np.concatenate(every))
        self.low, self.high = points.min(axis=0), points.max(axis=0)
        self._letter = float((self.high - self.low).max()) / _LETTERS_ACROSS or 1.0
        self._written: dict[int, list[tuple[float, float]]] = defaultdict(list)  # by line of text
        self.colours = {prefix + _LABELS: _INK}
        for layer in self._layers:
            self.colours.setdefault(self._name(layer), _COLOURS.get(layer.role, _GREY))

    def _name(self, layer: Layer) -> str:
        return self._prefix + re.sub(r"[^A-Z-]", "", layer.cad.upper())

    def _placed(self, points: Floats) -> Floats:
        known = points[np.isfinite(points).all(axis=1)]
        return np.asarray(self._placement.origin + known * self._placement.scale)

    def entities(self) -> Iterator[Tag]:
        """A circle for each point, and a polyline for each path."""
        for layer in self._layers:
            name = self._name(layer)
            for item, path in enumerate(map(self._placed, _paths(layer))):
                if not isinstance(layer, Points):
                    yield from _polyline(name, path, closed=not isinstance(layer, Lines))
                    continue
                for x, y in path.tolist():
                    yield from [(0, "CIRCLE"), (8, name), *_at(x, y), (40, self._letter / 2)]
                    if layer.tags:
                        yield from self._label(layer.tags[item], x, y)

    def _label(self, text: str, x: float, y: float) -> list[Tag]:
        """To the right of its point, on the first line from there down that has room for it."""
        left = x + self._letter
        right = left + len(text) * self._letter
        pitch = _LINE_SPACING * self._letter
        line = round((y - self._letter / 2) / pitch)
        while any(left < end and start < right for start, end in self._written[line]):
            line -= 1
        self._written[line].append((left, right))
        place = _at(left, line * pitch)
        layer = self._prefix + _LABELS
        return [(0, "TEXT"), (8, layer), *place, (40, self._letter), (1, _escaped(text))]


def _paths(layer: Layer) -> list[Floats]:
    """By item. A point is a path of one."""
    if isinstance(layer, Points):
        return list(np.column_stack([layer.x, layer.y])[:, None])
    assert isinstance(layer, Lines | Areas | Ranges)
    return [np.asarray(path) for path in (layer.paths if isinstance(layer, Lines) else layer.rings)]


def _at(x: float, y: float) -> list[Tag]:
    return [(10, x), (20, y), (30, 0.0)]


def _polyline(layer: str, points: Floats, *, closed: bool) -> list[Tag]:
    if len(points) < 2:
        return []
    tags: list[Tag] = [(0, "POLYLINE"), (8, layer), (66, 1), *_at(0.0, 0.0), (70, int(closed))]
    for x, y in points.tolist():
        tags += [(0, "VERTEX"), (8, layer), *_at(x, y)]
    return [*tags, (0, "SEQEND"), (8, layer)]


def _escaped(text: str) -> str:
    """One line of ASCII. Other letters, and those that start a code in CAD, go by their numbers."""

    def numbered(match: re.Match[str]) -> str:
        if match[0] == "°":
            return "%%d"
        code = ord(match[0])
        return f"\\U+{code:04X}" if code <= 0xFFFF else "?"

    return re.sub(r"[^ -~]|[\\^%]", numbered, " ".join(text.split())[:80])


def _section(name: str, tags: Sequence[Tag]) -> list[Tag]:
    return [(0, "SECTION"), (2, name), *tags, (0, "ENDSEC")]


def _header(unit: int, low: Floats, high: Floats) -> list[Tag]:
    variables: dict[str, list[Tag]] = {
        "$ACADVER": [(1, "AC1009")],
        "$INSUNITS": [(70, unit)],
        "$EXTMIN": _at(*low.tolist()),
        "$EXTMAX": _at(*high.tolist()),
    }
    return [tag for name, value in variables.items() for tag in ((9, name), *value)]


def _tables(colours: Mapping[str, int], low: Floats, high: Floats) -> list[Tag]:
    """The layers, their one line type, and a first view that shows the whole plan."""
    x, y = ((low + high) / 2).tolist()
    height = math.hypot(*(high - low))
    window: list[Tag] = [(10, 0.0), (20, 0.0), (11, 1.0), (21, 1.0)]
    rows: dict[str, dict[str, list[Tag]]] = {
        "VPORT": {"*ACTIVE": [*window, (12, x), (22, y), (40, height), (41, 1.5)]},
        "LTYPE": {"CONTINUOUS": [(3, "Solid line"), (72, 65), (73, 0), (40, 0.0)]},
        "LAYER": {name: [(62, colour), (6, "CONTINUOUS")] for name, colour in colours.items()},
    }
    tags: list[Tag] = []
    for kind, entries in rows.items():
        tags += [(0, "TABLE"), (2, kind), (70, len(entries))]
        for name, entry in entries.items():
            tags += [(0, kind), (2, name), (70, 0), *entry]
        tags.append((0, "ENDTAB"))
    return tags
