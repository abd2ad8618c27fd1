"""The layers of a level that no plan changes, and the shading of what a plan sees."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np

from stockade.geo.floors.floor import Floor
from stockade.geo.sensors.layout import Layout
from stockade.geo.sensors.sight import times_seen
from stockade.models.detectors.core.instance import Instance
from stockade.models.detectors.problem.venue import Venue
from stockade.models.detectors.view.drawing import traced
from stockade.report.view import Areas, Layer, Lines, Points, Shading
from stockade.schema.arrays import Floats, Ints
from stockade.schema.frozen import FrozenList
from stockade.schema.words import amount, named

_MOST_SHADES = 15
_MOST_MOUNTS = 5_000
_STAIRS_VARIANT = 1  # of the entrances' look


def ground(instance: Instance, number: int, *, over_drawing: bool = False) -> Iterator[Layer]:
    """The edge, the walls and the mounts. Walls are pale if the user's drawing is shown too."""
    level = instance.venue.levels[number]
    floor = level.floor
    height, width = np.multiply(floor.blocked.shape, floor.cell_size)
    edge = [(0, 0), (width, 0), (width, height), (0, height), (0, 0)]
    yield Lines(name="Edge of the map", role="context", paths=[edge], cad="EDGE")
    for rings in (floor.rings(level.forbidden.cells & ~floor.blocked), level.forbidden.rings()):
        if rings:
            yield Areas(name="No detectors allowed", role="forbidden", rings=rings)
    if floor.blocked.any() and over_drawing:
        yield Areas(name="Walls", role="cells", rings=frozen_rings(floor.rings(floor.blocked)))
        yield from traced(floor)
    elif floor.blocked.any():
        rings = frozen_rings(floor.rectangles(floor.blocked))
        yield Areas(name="Walls", role="obstacle", rings=rings)
    if (mounts := level.sites.mounts) is not None and 0 < len(mounts) <= _MOST_MOUNTS:
        x, y = mounts.T
        hover = [named("Mount", name) for name in level.sites.names]
        yield Points(name="Mounts", role="before", x=x, y=y, hover=hover)


def frozen_rings(rings: Iterable[Floats]) -> list[Floats]:
    """Made read-only here: for a speckled scan, the result's own copy would take seconds."""
    return FrozenList(FrozenList(map(FrozenList, ring.tolist())) for ring in rings)


def ends(instance: Instance, level: int) -> Iterator[Layer]:
    """The entrances, the stairs and the targets."""
    venue = instance.venue
    floor = venue.levels[level].floor
    if len(rows := np.flatnonzero(venue.entrance_levels == level)):
        wide = np.zeros_like(floor.blocked)
        for cells in (venue.entrance_cells[row] for row in rows):
            wide[tuple(cells.T)] |= len(cells) > 1
        if wide.any():
            yield Areas(name="Entrances", role="entry", rings=frozen_rings(floor.rings(wide)))
        names = instance.problem.entrances["id"][rows].tolist()
        x, y = floor.centres(venue.entrances[rows]).T
        hover = [f"Entrance {name}" for name in names]
        yield Points(name="Entrances", role="entry", x=x, y=y, labels=names, hover=hover)
    yield from _stairs(venue, level)
    if len(rows := np.flatnonzero(venue.target_levels == level)):
        names = instance.problem.targets["id"][rows].tolist()
        x, y = floor.centres(venue.targets[rows]).T
        hover = [_target(venue, int(row), name) for row, name in zip(rows, names, strict=True)]
        yield Points(name="Targets", role="asset", x=x, y=y, labels=names, hover=hover)


def _target(venue: Venue, row: int, name: str) -> str:
    lines = [f"Target {name}"]
    if venue.harm != "chance":
        unit = "casualties" if venue.harm == "people" else f"{venue.harm_unit} lost".strip()
        lines.append(f"{amount(venue.casualties[row])} {unit} if an attack is not stopped")
    if task := venue.tasks[row]:
        lines.append(f"The attacker needs {amount(task, 's')} here")
    return "\n".join(lines)


def _stairs(venue: Venue, level: int) -> Iterator[Layer]:
    stairs = venue.stairs
    if not len(rows := np.flatnonzero(stairs.levels == level)):
        return
    leads = {row: [named("Stairs", stairs.ids[row])] for row in rows.tolist()}
    for flight, length in zip(stairs.flights, stairs.lengths, strict=True):
        for here, there in (flight, flight[::-1]):
            if here in leads:
                goal = named("level", venue.levels[stairs.levels[there]].id) or "its other end"
                leads[here].append(f"{amount(length, 'm')} to {goal}")
    x, y = venue.levels[level].floor.centres(stairs.cells[rows]).T
    names = [stairs.ids[row] for row in rows]
    yield Points(
        name="Stairs",
        role="entry",
        variant=_STAIRS_VARIANT,
        x=x,
        y=y,
        labels=names,
        hover=["\n".join(lines) for lines in leads.values()],
        tags=names,
        cad="STAIRS",
    )


def watchers(instance: Instance, plan: Layout, level: int) -> Ints:
    """By row and col: how many detectors see the cell's centre; -1 where nobody can walk."""
    venue = instance.venue
    floor = venue.levels[level].floor
    walkable = venue.walkable_by_level[level]
    sensors = venue.sensors(Layout.joined(plan, venue.installed).on(level))
    sensors = sensors[sensors.rates > 0]
    near = np.zeros_like(floor.blocked)  # only the cells in a square round some range are tested
    for point, radius in zip(sensors.points, sensors.radii, strict=True):
        corners = (point + np.array([[-radius], [radius]])) // floor.cell_size
        (left, top), (right, bottom) = corners.clip(0).astype(np.int64)
        near[top : bottom + 1, left : right + 1] = True
    near &= walkable
    counts = np.where(walkable, 0, -1)
    centres = floor.centres(np.argwhere(near))
    counts[near] = times_seen(centres, sensors, instance.walls_by_level[level])
    return counts


def shades(floor: Floor, counts: Ints) -> Iterator[Layer]:
    """The blind spots, and the rest of the floor by its `watchers`."""
    counts = np.minimum(counts, _MOST_SHADES)
    if (counts == 0).any():
        rings = frozen_rings(floor.rings(counts == 0))
        yield Areas(name="Blind spots", role="affected", rings=rings)
    if (counts > 0).any():
        levels = np.arange(1, counts.max() + 1)
        parts = [floor.rectangles(counts == times) for times in levels]
        values = np.repeat(levels, list(map(len, parts)))
        top = max(5, int(levels[-1]) | 1)  # odd, so that the middle of the scale is a whole number
        label = "Detectors that see the spot"
        if levels[-1] == _MOST_SHADES:
            label += f", up to {top}"
        shading = Shading(label, values, low=1, high=top, more_is="better")
        rings = frozen_rings(np.concatenate(parts))
        yield Areas(name="In view", role="context", rings=rings, shading=shading)
