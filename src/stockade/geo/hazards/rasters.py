"""A GeoTIFF of water depths, and the greatest depth along each of many lines.

The cells that the lines pass through are listed all at once, and sorted by the window of the file
that holds them. Each such window is then read once, so memory does not grow with the raster.
"""

from __future__ import annotations

import contextlib
import hashlib
import re
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from stockade.geo.networks.snapping import Courses, ranges
from stockade.inputs.file_backed import digest
from stockade.inputs.paths import unreadable
from stockade.inputs.values.names import tidy, words_of
from stockade.schema.arrays import Bools, Floats, Ints
from stockade.schema.errors import Fault, InputError, too_many

METRES_IN = {"m": 1.0, "cm": 0.01, "mm": 0.001, "ft": 0.3048, "in": 0.0254}
UNIT_NAMES = {"m": "metres", "cm": "centimetres", "mm": "millimetres", "ft": "feet", "in": "inches"}
_UNIT_WORDS = {
    "m": r"m|met(er|re)s?",
    "cm": r"cm|centimet(er|re)s?",
    "mm": r"mm|millimet(er|re)s?",
    "ft": r"(us|ussurvey|international)?(ft|foot|feet)(us)?",
    "in": r"in|inch(es)?",
}
_UNIT_TAGS = ("unit", "units", "unittype", "verticalunit", "verticalunits", "zunit", "zunits")
MOST_CELLS = 100_000_000  # under all the lines together
_CELLS_IN_WINDOW = 2**20
_MOST_CELLS_IN_BLOCK = 2**28  # GDAL unpacks a whole block, however little of it is asked for
_LINES_AT_ONCE = 20_000
_SAMPLE_SIDE = 400
_SPECK = 6  # cells of the sample: a smaller pool or island is not drawn
_SPARE_WINDOWS = 64  # so many that hold no line are read all the same, for the map
_HUGE = 1e30  # a depth beyond this is a mark for no data that the file does not declare
# GDAL then opens no file beside the one that is named, and keeps few blocks.
_SETTINGS = {
    "GDAL_DISABLE_READDIR_ON_OPEN": "EMPTY_DIR",
    "GDAL_PAM_ENABLED": "NO",
    "GDAL_CACHEMAX": 64,
}


class Overlay(NamedTuple):
    """What a raster has along each line."""

    depths: Floats  # the greatest, in the file's own unit. NaN where no cell has data
    inside: Bools  # whether any of the line is on the raster
    sample: NDArray[np.float32]  # every few cells of the part under the lines, for a map
    transform: Any  # from the sample's columns and rows to the raster's coordinates


@dataclass(frozen=True)
class Raster:
    """One band of a GeoTIFF. The file is read again only for lines that it has not met."""

    path: Path = field(compare=False)
    content: bytes  # a hash of the file
    band: int
    crs: str  # as WKT or a code; "planar" for the network's own x and y
    bands: int = field(compare=False)  # how many the file has
    unit: str = field(compare=False)  # of `METRES_IN`, if the file declares one. Else blank
    unit_clue: str = field(compare=False)  # why it may not be metres all the same, or blank
    _overlays: dict[bytes, Overlay] = field(default_factory=dict, compare=False, repr=False)

    @classmethod
    def open(cls, path: Path, band: int = 1, crs: str = "") -> Raster:
        """Check the file. `crs` stands in for its own coordinate system."""
        with _opened(path) as file:
            if band > file.count:
                raise _refusal(path, f"It has no band {band}.", f"Give one from 1 to {file.count}.")
            if not (crs or file.crs):
                remedy = (
                    'Assign one in a GIS, or name it: depth = { file = "...", crs = "EPSG:..." }. '
                    'If it is in the x and y of the network, that is crs = "planar".'
                )
                raise _refusal(path, "This raster has no coordinate system.", remedy)
            if file.transform.is_identity or file.transform.is_degenerate:
                remedy = "Export it from a GIS as a GeoTIFF. A world file beside it is not read."
                raise _refusal(path, "This raster does not say where its cells lie.", remedy)
            if np.prod(file.block_shapes[band - 1]) > _MOST_CELLS_IN_BLOCK:
                raise _refusal(path, "Its blocks are too large to read.", "Save it with tiles.")
            if {"red", "green", "blue"} <= {one.name for one in file.colorinterp}:
                remedy = "Export the layer's raw data, and not its rendered image."
                raise _refusal(path, "This is a coloured picture, and holds no depths.", remedy)
            bands = file.count
            unit, clue = _declared_unit(file, band, path.stem)
            crs = crs or file.crs.to_wkt()
        try:
            with path.open("rb") as stream:
                content = hashlib.file_digest(stream, "sha256").digest()
        except OSError as error:
            raise unreadable(path, error) from None
        return cls(path, content, band, crs, bands, unit, clue)

    @property
    def greatest(self) -> float | None:
        """The greatest value under the lines that it last met, or 0. None if it has met none."""
        last = next(reversed(self._overlays.values()), None)
        return None if last is None else float(np.fmax.reduce(last.depths, initial=0))

    def overlay(self, courses: Courses) -> Overlay:
        """A line's depth is the greatest among the cells that it passes through."""
        key = digest([courses.points, courses.starts, courses.lonlat])
        if key not in self._overlays:
            with _opened(self.path) as file:
                self._overlays[key] = _greatest(file, self.band, *self._cells(file, courses))
        return self._overlays[key]

    def outlines(self, courses: Courses, least: float) -> list[Floats]:
        """For a map: rings about the cells near these lines whose values are above `least`."""
        import shapely
        from pyproj import Transformer
        from rasterio.features import shapes, sieve

        overlay = self.overlay(courses)
        wet = (overlay.sample > least).astype(np.uint8)
        if min(wet.shape) > _SAMPLE_SIDE // 4:
            wet = sieve(wet, _SPECK)
        if not wet.any():
            return []
        areas = [shapely.geometry.shape(area) for area, _ in shapes(wet, wet > 0)]
        rings = shapely.get_rings(shapely.simplify(areas, 0.75))
        cells, owners = shapely.get_coordinates(rings, return_index=True)
        x, y = _moved(overlay.transform, cells).T
        if courses.lonlat:
            x, y = Transformer.from_crs(self.crs, "EPSG:4326", always_xy=True).transform(x, y)
        return np.split(np.column_stack([x, y]), np.flatnonzero(np.diff(owners)) + 1)

    def _cells(self, file: Any, courses: Courses) -> tuple[Ints, Ints, Ints, int]:
        """The column, row and line of each cell under the lines; and how many lines there are."""
        points, parted = self._projected(file, courses)
        with np.errstate(invalid="ignore"):  # a point that could not be projected is not finite
            places = _moved(~file.transform, points)
        places[~np.isfinite(places).all(axis=1)] = np.nan
        lines = np.repeat(np.arange(len(courses), dtype=np.int32), np.diff(courses.starts))
        goes_on = (np.diff(lines) == 0) & ~parted & ~np.isnan(np.diff(places[:, 0]))
        size = np.array([file.width, file.height])
        crossed = np.abs(np.diff(np.clip(places, 0, size), axis=0))[goes_on].sum()
        if crossed > MOST_CELLS:
            what = f"cells of {self.path.name} under the roads"
            raise InputError(too_many(crossed, MOST_CELLS, what, "Use coarser cells.", "events"))
        parts = [_on_raster(np.floor(places), lines, size)]
        steps = np.flatnonzero(goes_on)
        for first in range(0, len(steps), _LINES_AT_ONCE):
            some = steps[first : first + _LINES_AT_ONCE]
            for axis in (0, 1):
                cells, owners = _entered(places[some], places[some + 1], axis, size[axis])
                parts.append(_on_raster(cells, lines[some][owners], size))
        columns, rows, owners = map(np.concatenate, zip(*parts, strict=True))
        return columns, rows, owners, len(courses)

    def _projected(self, file: Any, courses: Courses) -> tuple[Floats, Bools]:
        """The points in the raster's coordinates, and the steps that jump across its seam."""
        from pyproj import CRS, Transformer
        from pyproj.exceptions import ProjError

        points = courses.points
        whole = np.zeros(len(points) - 1, np.bool_)
        try:
            system = None if self.crs.lower() == "planar" else CRS.from_user_input(self.crs)
            on_earth = system is not None and not system.is_engineering
            if on_earth != courses.lonlat:
                message = "One of this raster and the network is on the Earth, the other in x/y."
                raise _refusal(self.path, message, 'Add crs = "EPSG:..." to the one that has none.')
            if system is None:
                return points, whole
            if system.is_engineering:
                return points / system.axis_info[0].unit_conversion_factor, whole
            x, y = Transformer.from_crs("EPSG:4326", system, always_xy=True).transform(*points.T)
        except ProjError:
            message = f"The coordinate system '{self.crs[:60]}' is not known."
            raise _refusal(self.path, message, 'Name it by its code, as "EPSG:32610".') from None
        if not system.is_geographic:
            return np.column_stack([x, y]), whole
        middle = (file.bounds.left + file.bounds.right) / 2
        x = x - 360 * np.round((x - middle) / 360)
        return np.column_stack([x, y]), np.abs(np.diff(x)) > 180


def _unit_named(text: str) -> str:
    return next(
        (unit for unit, words in _UNIT_WORDS.items() if re.fullmatch(words, tidy(text))), ""
    )


def _declared_unit(file: Any, band: int, name: str) -> tuple[str, str]:
    """`Raster.unit`, from the band or else a tag; and `Raster.unit_clue`. `name` is the file's."""
    tags = [*file.tags(band).items(), *file.tags().items()]
    texts = [file.units[band - 1], *(text for tag, text in tags if tidy(tag) in _UNIT_TAGS)]
    if declared := next(filter(None, texts), ""):
        return _unit_named(declared), f"This raster says that its unit is '{declared[:30]}'"
    for unit in map(_unit_named, words_of(name)):
        if unit in ("ft", "cm", "mm"):
            return "", f"This raster's name suggests {UNIT_NAMES[unit]}"
    if file.crs and _unit_named(file.crs.linear_units) == "ft":
        return "", "This raster's coordinates are in feet"
    return "", ""


def _moved(transform: Any, points: Floats) -> Floats:
    """The points under an affine transform, which is given by its six factors."""
    a, b, c, d, e, f = transform[:6]
    x, y = points.T
    return np.column_stack([a * x + b * y + c, d * x + e * y + f])


def _refusal(path: Path, message: str, remedy: str) -> InputError:
    return InputError(Fault(message, remedy, file=path.name))


@contextlib.contextmanager
def _opened(path: Path) -> Iterator[Any]:
    import rasterio
    from rasterio.errors import CRSError, RasterioError

    try:
        with (
            rasterio.Env(**_SETTINGS),
            warnings.catch_warnings(action="ignore"),
            rasterio.open(path, driver="GTiff") as file,
        ):
            yield file
    except (RasterioError, CRSError, UnicodeError):
        remedy = "Export it from a GIS as a GeoTIFF, with the depth of water in each cell."
        raise _refusal(path, "This is no GeoTIFF, or it is damaged.", remedy) from None


def _entered(tails: Floats, heads: Floats, axis: int, size: int) -> tuple[Floats, Ints]:
    """The cell that a straight step enters at each grid line across `axis`, and the step's number.

    Positions are in cells. Only the grid lines from 0 to `size` count.
    """
    low = np.floor(np.minimum(tails[:, axis], heads[:, axis])).clip(-1, size).astype(np.int64)
    high = np.floor(np.maximum(tails[:, axis], heads[:, axis])).clip(-1, size).astype(np.int64)
    steps = np.repeat(np.arange(len(tails)), high - low)
    grid_lines = ranges(low + 1, high - low)
    spans = (heads - tails)[steps]
    shares = (grid_lines - tails[steps, axis]) / spans[:, axis]
    across = tails[steps, 1 - axis] + shares * spans[:, 1 - axis]
    cells = np.empty((len(steps), 2))
    cells[:, axis] = grid_lines - (spans[:, axis] < 0)
    # Through a corner, the step goes on into the cell that lies diagonally beyond.
    cells[:, 1 - axis] = np.where(
        (spans[:, 1 - axis] < 0) & (shares < 1), np.ceil(across) - 1, np.floor(across)
    )
    return cells, steps


def _on_raster(cells: Floats, lines: Any, size: Ints) -> tuple[Any, Any, Any]:
    inside = ((cells >= 0) & (cells < size)).all(axis=1)
    return cells[inside, 0].astype(np.int32), cells[inside, 1].astype(np.int32), lines[inside]


def _greatest(file: Any, band: int, columns: Ints, rows: Ints, lines: Ints, count: int) -> Overlay:
    """For each of `count` lines, the greatest value among its cells."""
    depths = np.full(count, np.nan)
    inside = np.bincount(lines, minlength=count) > 0
    if not len(lines):
        return Overlay(depths, inside, np.zeros((1, 1), np.float32), file.transform)
    block_height, block_width = file.block_shapes[band - 1]
    width = block_width * max(1, int(_CELLS_IN_WINDOW**0.5) // block_width)
    height = block_height * max(1, _CELLS_IN_WINDOW // (width * block_height))
    across = file.width // width + 1
    windows = (rows // height) * across + columns // width
    order = np.argsort(windows, kind="stable")
    used, firsts = np.unique(windows[order], return_index=True)
    cells_of = dict(zip(used.tolist(), np.split(order, firsts[1:]), strict=True))

    top, bottom = int(rows.min()), int(rows.max()) + 1
    left, right = int(columns.min()), int(columns.max()) + 1
    stride = -(-max(bottom - top, right - left) // _SAMPLE_SIDE)
    sample_rows = np.arange(top, bottom, stride)
    sample_columns = np.arange(left, right, stride)
    sample = np.zeros((len(sample_rows), len(sample_columns)), np.float32)
    sampled = np.add.outer(
        np.unique(sample_rows // height) * across, np.unique(sample_columns // width)
    )
    spare = np.setdiff1d(sampled, used)
    for window in np.union1d(used, spare if len(spare) <= _SPARE_WINDOWS else used).tolist():
        down, along = divmod(window, across)
        row_span = max(top, down * height), min(bottom, (down + 1) * height)
        column_span = max(left, along * width), min(right, (along + 1) * width)
        values_at = _reader(file, band, (row_span, column_span))
        some = cells_of.get(window, order[:0])
        np.fmax.at(depths, lines[some], values_at(rows[some], columns[some]))
        in_rows = sample_rows // height == down
        in_columns = sample_columns // width == along
        sample[np.ix_(in_rows, in_columns)] = values_at(
            sample_rows[in_rows, None], sample_columns[in_columns]
        )
    a, b, _, d, e, _ = (stride * factor for factor in file.transform[:6])
    x, y = _moved(file.transform, np.array([[left, top]], np.float64))[0]
    return Overlay(depths, inside, sample, (a, b, x, d, e, y))


def _reader(
    file: Any, band: int, window: tuple[tuple[int, int], tuple[int, int]]
) -> Callable[[Ints, Ints], Floats]:
    """Reads a window, and gives its values by the file's rows and columns. No data is NaN."""
    stored = file.read(band, window=window)
    nodata = file.nodatavals[band - 1]
    has_mask = nodata is None and file.mask_flag_enums[band - 1][0].name != "all_valid"
    mask = file.read_masks(band, window=window) if has_mask else None
    scale = file.scales[band - 1]
    offset = file.offsets[band - 1]

    def values_at(rows: Ints, columns: Ints) -> Floats:
        places = rows - window[0][0], columns - window[1][0]
        cells = stored[places]
        known = (np.abs(cells.astype(np.float64)) < _HUGE) & (
            cells != nodata if nodata is not None else True
        )
        if mask is not None:
            known &= mask[places] > 0
        return np.asarray(np.where(known, cells.astype(np.float64), np.nan) * scale + offset)

    return values_at
