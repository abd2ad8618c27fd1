"""The layers of a floor that no plan changes, and the shading of what a plan sees."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np

from stockade.geo.sensors.layout import Layout
from stockade.geo.sensors.sight import times_seen
from stockade.models.detectors.core.instance import Instance
from stockade.models.detectors.view.drawing import traced
from stockade.report.view import Areas, Layer, Lines, Points, Shading
from stockade.schema.arrays import Floats, Ints
from stockade.schema.frozen import FrozenList
from stockade.schema.words import amount, named

_MOST_SHADES = 15
_MOST_MOUNTS = 5_000


def ground(instance: Instance, *, over_drawing: bool = False) -> Iterator[Layer]:
    """The edge, the walls and the mounts. Walls are pale if the user's drawing is shown too."""
    venue = instance.venue
    floor = venue.floor
    height, width = np.multiply(floor.blocked.shape, floor.cell_size)
    edge = [(0, 0), (width, 0), (width, height), (0, height), (0, 0)]
    yield Lines(name="Edge of the map", role="context", paths=[edge], cad="EDGE")
    for rings in (floor.rings(venue.forbidden.cells & ~floor.blocked), venue.forbidden.rings()):
        if rings:
            yield Areas(name="No detectors allowed", role="forbidden", rings=rings)
    if floor.blocked.any() and over_drawing:
        yield Areas(name="Walls", role="cells", rings=_frozen(floor.rings(floor.blocked)))
        yield from traced(floor)
    elif floor.blocked.any():
        yield Areas(name="Walls", role="obstacle", rings=_frozen(floor.rectangles(floor.blocked)))
    if (mounts := venue.sites.mounts) is not None and len(mounts) <= _MOST_MOUNTS:
        x, y = mounts.T
        hover = [named("Mount", name) for name in venue.sites.names]
        yield Points(name="Mounts", role="before", x=x, y=y, hover=hover)


def _frozen(rings: Iterable[Floats]) -> list[Floats]:
    """Made read-only here: for a speckled scan, the result's own copy would take seconds."""
    return FrozenList(FrozenList(map(FrozenList, ring.tolist())) for ring in rings)


def ends(instance: Instance) -> Iterator[Layer]:
    """The entrances and the targets."""
    venue = instance.venue
    names = instance.problem.entrances["id"].tolist()
    x, y = venue.floor.centres(venue.entrances).T
    hover = [f"Entrance {name}" for name in names]
    yield Points(name="Entrances", role="entry", x=x, y=y, labels=names, hover=hover)
    names = instance.problem.targets["id"].tolist()
    x, y = venue.floor.centres(venue.targets).T
    hover = [
        f"Target {name}\n{amount(casualties)} casualties if an attack is not stopped"
        for name, casualties in zip(names, venue.casualties, strict=True)
    ]
    yield Points(name="Targets", role="asset", x=x, y=y, labels=names, hover=hover)


def watchers(instance: Instance, plan: Layout) -> Ints:
    """By row and col: how many detectors see the cell's centre; -1 where nobody can walk."""
    venue = instance.venue
    floor = venue.floor
    sensors = venue.sensors(Layout.joined(plan, venue.installed))
    sensors = sensors[sensors.rates > 0]
    near = np.zeros_like(floor.blocked)  # only the cells in a square round some range are tested
    for point, radius in zip(sensors.points, sensors.radii, strict=True):
        corners = (point + np.array([[-radius], [radius]])) // floor.cell_size
        (left, top), (right, bottom) = corners.clip(0).astype(np.int64)
        near[top : bottom + 1, left : right + 1] = True
    near &= venue.walkable
    counts = np.where(venue.walkable, 0, -1)
    counts[near] = times_seen(floor.centres(np.argwhere(near)), sensors, instance.walls)
    return counts


def shades(instance: Instance, counts: Ints) -> Iterator[Layer]:
    """The blind spots, and the rest of the floor by its `watchers`."""
    floor = instance.venue.floor
    counts = np.minimum(counts, _MOST_SHADES)
    if (counts == 0).any():
        yield Areas(name="Blind spots", role="affected", rings=_frozen(floor.rings(counts == 0)))
    if (counts > 0).any():
        levels = np.arange(1, counts.max() + 1)
        parts = [floor.rectangles(counts == times) for times in levels]
        values = np.repeat(levels, list(map(len, parts)))
        top = max(5, int(levels[-1]) | 1)  # odd, so that the middle of the scale is a whole number
        label = "Detectors that see the spot"
        if levels[-1] == _MOST_SHADES:
            label += f", up to {top}"
        shading = Shading(label, values, low=1, high=top, more_is="better")
        rings = _frozen(np.concatenate(parts))
        yield Areas(name="In view", role="context", rings=rings, shading=shading)
