"""A map made ready to draw: projected, styled, and set on its outlines.

The page's canvas and the static picture both draw a `Scene`, so they agree.
"""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from stockade.report import style
from stockade.report.projection import SHEET, Paths, Projection, western_edge
from stockade.report.style import Scale, Style
from stockade.report.view import Areas, Layer, Lines, Map, Points, Ranges
from stockade.schema.arrays import Floats

Box = tuple[float, float, float, float]  # left, top, right, bottom on the sheet

_KM_PER_DEGREE = 111.2
_ROUGH_BELOW_KM = 120  # the outlines stray by a kilometre or so, which shows on maps this small
_USELESS_BELOW_KM = 8
_BUBBLES = ("context", "affected")
_INK = 5000  # the most that the squares of all bubbles' radii add up to


@dataclass(frozen=True)
class Marks:
    """A layer on the sheet."""

    layer: Layer
    kind: str
    paths: Paths
    style: Style
    scale: Scale | None
    radii: Floats | None  # of points, in pixels, one per item


@dataclass(frozen=True)
class Scene:
    source: Map
    projection: Projection
    marks: list[Marks]
    reach: Box  # how far the reader may pan
    ground: str
    outlines: dict[str, Paths]
    rough: bool  # the outlines are coarse for a map this small


def scene_of(map_: Map, *, pixels: int = 4000) -> Scene:
    """`pixels` is the width at which the outlines should still look smooth."""
    paths = [_paths(layer) for layer in map_.layers]
    west = -180.0
    if map_.space == "lonlat":
        paths = [each.unwrapped() for each in paths]
        west = western_edge(paths)
        paths = [each.east_of(west) for each in paths]
    points = np.concatenate([np.empty((0, 2)), *(each.points for each in paths)])
    if map_.space == "lonlat":
        points = np.clip(points, (west, -90), (west + 360, 90))
    projection = Projection.around(points, map_.space)
    marks = _marks(map_.layers, [projection.to_sheet(each) for each in paths])
    reach = _reach(projection)
    # Coarse coasts would contradict the map's own water, so all else is shown as land.
    if any(layer.role == "water" and isinstance(layer, Areas) for layer in map_.layers):
        return Scene(map_, projection, marks, reach, style.LAND, {}, rough=False)
    degrees = SHEET / projection.zoom
    latitude = projection.to_lonlat(0, projection.height / 2)[1] if map_.space == "lonlat" else 0
    km = degrees * _KM_PER_DEGREE * np.cos(np.radians(latitude))
    if map_.space != "lonlat" or km < _USELESS_BELOW_KM:
        return Scene(map_, projection, marks, reach, style.PAPER, {}, rough=False)
    outlines = _outlines(projection, reach, degrees / pixels)
    return Scene(map_, projection, marks, reach, style.SEA, outlines, bool(km < _ROUGH_BELOW_KM))


def _paths(layer: Layer) -> Paths:
    if isinstance(layer, Points):
        points = np.column_stack([layer.x, layer.y])
        items = np.flatnonzero(np.isfinite(points).all(axis=1))
        return Paths(points[items], np.ones_like(items), items)
    assert isinstance(layer, Lines | Areas | Ranges)
    paths = layer.paths if isinstance(layer, Lines) else layer.rings
    return Paths.of([np.asarray(path) for path in paths])


def _reach(projection: Projection) -> Box:
    x, y = projection.width / 2, projection.height / 2
    across, down = max(1.1 * SHEET, 3.6 * y), max(0.8 * SHEET, 2 * y)
    if projection.space != "lonlat":
        return x - across, y - down, x + across, y + down
    across = min(across, 180 * projection.zoom)
    poles = projection.to_sheet(Paths.of([np.array([[0.0, 90], [0, -90]])])).points[:, 1]
    return x - across, max(y - down, poles[0]), x + across, min(y + down, poles[1])


def _outlines(projection: Projection, reach: Box, tolerance: float) -> dict[str, Paths]:
    from stockade.report.outlines import outlines  # Shapely is not needed for a floor plan

    west, north = projection.to_lonlat(*reach[:2])
    east, south = projection.to_lonlat(*reach[2:])
    spare = (east - west) / 40
    found = outlines((west - spare, south - spare, east + spare, north + spare), tolerance)
    return {name: projection.to_sheet(Paths.of(paths)) for name, paths in found.items()}


def _marks(layers: Sequence[Layer], paths: list[Paths]) -> list[Marks]:
    scales = _scales(layers)
    rivals: dict[tuple[str, type], list[str]] = {}
    variants: dict[tuple[str, str], int] = {}
    marks = []
    for layer, placed in zip(layers, paths, strict=True):
        if not len(placed.items):
            continue
        names = rivals.setdefault((layer.role, type(layer)), [])
        if layer.name not in names and not layer.shading:
            names.append(layer.name)
        rank = 0 if layer.shading else names.index(layer.name)
        rank = rank if layer.variant is None else layer.variant
        look = style.style_of(layer.role, variants.setdefault((layer.role, layer.name), rank))
        if layer.shading:  # colour carries the value, so it must not be faint
            look = replace(look, opacity=0.95, width=max(look.width, 2.4))
        faded = isinstance(layer, Lines) and not layer.shading and layer.role != "drawing"
        look = _thinned(look, len(placed.items), faded=faded)
        radii = _radii(layer, look, layers) if isinstance(layer, Points) else None
        scale = scales[layer.shading.label] if layer.shading else None
        marks.append(Marks(layer, type(layer).__name__.lower(), placed, look, scale, radii))
    return marks


def _thinned(look: Style, count: int, *, faded: bool) -> Style:
    """Many marks are drawn smaller, and many lines fainter, so that they do not bury each other."""
    shrink = float(np.clip((60 / count) ** 0.2, 0.5, 1))
    if faded and count > 60:
        look = replace(look, opacity=round(look.opacity * shrink, 2))
    return replace(look, radius=round(look.radius * shrink, 1), width=round(look.width * shrink, 2))


def _radii(layer: Points, look: Style, layers: Sequence[Layer]) -> Floats | None:
    """Background bubbles share one scale and a fixed amount of ink. Other marks share another."""
    if layer.sizes is None:
        return None
    quiet = layer.role in _BUBBLES
    alike = [o for o in layers if isinstance(o, Points) and (o.role in _BUBBLES) == quiet]
    sizes = np.concatenate([_sizes(other) for other in alike])
    largest = float(sizes.max()) or 1.0
    if quiet:
        least = 1.4 if len(sizes) > 1000 else 2.2
        most = min(20, np.sqrt(_INK / max(1, sizes.sum() / largest)))
    else:
        least, most = 0.7 * look.radius, 1.6 * look.radius
    radii: Floats = np.maximum(most * np.sqrt(_sizes(layer) / largest), least).round(1)
    return radii


def _sizes(layer: Points) -> Floats:
    sizes: Floats = np.array([] if layer.sizes is None else layer.sizes, float)
    return np.where(sizes > 0, sizes, 0)


def _scales(layers: Sequence[Layer]) -> dict[str, Scale]:
    """One scale per shaded quantity, shared by all its layers and frames."""
    scales: dict[str, Scale] = {}
    senses: list[str] = []
    for shading in (layer.shading for layer in layers):
        if shading and shading.label not in scales:
            alike = [
                each for each in layers if each.shading and each.shading.label == shading.label
            ]
            scales[shading.label] = style.scale_of(
                [each.shading for each in alike if each.shading],
                senses.count(shading.more_is),
                thin=not any(isinstance(each, Areas) for each in alike),
            )
            senses.append(shading.more_is)
    return scales


def map_data(scene: Scene) -> dict[str, Any]:
    """What `map.js` draws."""
    scales = list(dict.fromkeys(marks.scale for marks in scene.marks if marks.scale))
    return {
        "kind": "map",
        "unit": scene.source.unit,
        "frames": list(scene.source.frames),
        "projection": asdict(scene.projection),
        "reach": scene.reach,
        "colours": {
            "ground": scene.ground,
            "sea": style.SEA,
            "land": style.LAND,
            "coast": style.COAST,
            "border": style.BORDER,
        },
        "outlines": {name: _packed(paths) for name, paths in scene.outlines.items()},
        "rough": scene.rough,
        "scales": [asdict(scale) for scale in scales],
        "layers": [_layer_data(marks, scales) for marks in scene.marks],
        "paper": _paper_data(scene),
    }


def _paper_data(scene: Scene) -> dict[str, Any] | None:
    if (paper := scene.source.paper) is None:
        return None
    corners = Paths.of([np.array([[0, 0], [paper.width, paper.height]])])
    box = scene.projection.to_sheet(corners).points.ravel().tolist()
    return {"image": f"data:image/png;base64,{paper.png}", "box": box}


def _layer_data(marks: Marks, scales: list[Scale]) -> dict[str, Any]:
    layer = marks.layer
    return {
        "kind": marks.kind,
        "name": layer.name,
        "role": layer.role,
        "frame": layer.frame,
        "hidden": layer.hidden,
        "style": asdict(marks.style) | {"shape": style.SHAPES[marks.style.shape]},
        "paths": _packed(marks.paths),
        "items": marks.paths.items.tolist(),
        "hover": list(layer.hover),
        "labels": list(layer.labels) if isinstance(layer, Points) else [],
        "radii": None if marks.radii is None else marks.radii.tolist(),
        "scale": scales.index(marks.scale) if marks.scale else None,
        "values": _rounded(np.atleast_2d(layer.shading.values)) if layer.shading else None,
    }


def _packed(paths: Paths) -> dict[str, list[int]]:
    """Steps from point to point are shorter to write than the points."""
    steps = np.diff(paths.points, axis=0, prepend=[[0, 0]]).astype(np.int64)
    return {"lengths": paths.lengths.tolist(), "steps": steps.ravel().tolist()}


def _rounded(rows: Floats) -> list[list[float | None]]:
    """Five significant digits, with None for a missing value."""
    return [[float(f"{v:.5g}") if v == v else None for v in row] for row in rows.tolist()]
