"""The harbour, once with its criticality and sonars, and once with the risk that remains."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from stockade.models.sonar.core.instance import Instance
from stockade.models.sonar.core.plan import Plan, Postings
from stockade.models.sonar.evaluate import Assessment, frozen_rows
from stockade.models.sonar.view.story import type_name
from stockade.models.sonar.view.tables import capitalised, facing, sonar_name
from stockade.report.view import Areas, Layer, Lines, Map, Points, Ranges, Role, Shading
from stockade.schema.arrays import Floats, Ints
from stockade.schema.frozen import FrozenList, freeze
from stockade.schema.words import amount

MOST_CELLS_DRAWN = 20_000
MOST_VALUES_DRAWN = 240_000
_MOST_LABELLED = 40


def _harbour(instance: Instance) -> Callable[[str, str, Floats, list[Layer], str], Map]:
    """What draws the water, shaded by some values. Its maps share their cells' outlines."""
    water = instance.water
    criticality = instance.criticality
    most = min(MOST_CELLS_DRAWN, MOST_VALUES_DRAWN // len(instance.periods))
    totals = criticality.sum(axis=0)
    critical = max(1, int(np.count_nonzero(totals)))  # the others show as open water
    drawn = np.sort(np.argsort(-totals, kind="stable")[: min(most, critical)])
    rings = FrozenList(map(frozen_rows, water.outlines(drawn)))
    hover = freeze([capitalised(water.name(cell)) for cell in drawn.tolist()])
    shore = [Areas(name="Water", role="water", rings=water.shore())]
    cut = f" Only the {most:,} most critical cells are drawn." if most < critical else ""

    def harbour(title: str, label: str, values: Floats, layers: list[Layer], caption: str) -> Map:
        shading = Shading(
            label, frozen_rows(_rounded(values[:, drawn])), low=0, high=float(criticality.max())
        )
        cells = Areas(name=label, role="context", rings=rings, hover=hover, shading=shading)
        return Map(
            title=title,
            space="lonlat" if water.lonlat else "floor",
            unit="" if water.lonlat else "cells",
            frames=[f"Period {name}" for name in instance.periods] if len(values) > 1 else (),
            layers=[*shore, cells, *layers],
            caption=caption + cut,
        )

    return harbour


def input_map(instance: Instance) -> Map:
    layers = list(_forbidden(instance))
    if len(cells := instance.installed.cell):
        x, y = instance.water.centres[np.unique(cells)].round(6).T
        layers.append(Points(name="Installed", role="existing", x=x, y=y))
    return _harbour(instance)("The input", "Criticality", instance.criticality, layers, "")


def draw_maps(instance: Instance, plan: Plan, score: Assessment) -> list[Map]:
    criticality = instance.criticality
    harbour = _harbour(instance)
    sonars = [*_assets(instance), *_unheard(instance, score), *_sonars(instance, plan)]
    placed = [*_forbidden(instance), *_sectors(instance, plan), *_moves(instance, plan), *sonars]
    left = criticality * score.watch.miss
    threats = list(_intruder(instance, score))
    land = ", as the land cuts it" if instance.water.lonlat else ""
    reach = f"A sector shows how far a sonar hears{land}."
    return [
        harbour("The sonars, and what they guard", "Criticality", criticality, placed, reach),
        harbour(
            "The risk that remains",
            "Remaining risk",
            left,
            [*sonars, *threats],
            "Criticality times the chance of a miss, on the same colour scale as above.",
        ),
    ]


def _rounded(values: Floats) -> Floats:
    """Four digits of the largest value are all that a colour or a hover needs."""
    return values.round(4 - int(np.floor(np.log10(values.max(initial=0) or 1))))


def _titles(instance: Instance, plan: Plan) -> list[str]:
    """By unit: what a hover text calls it."""
    return [
        f"{sonar_name(name)} (fixed)" if fixed else sonar_name(name)
        for name, fixed in zip(plan.names, plan.among(instance.fixed), strict=True)
    ]


def _groups(instance: Instance, plan: Plan) -> Iterator[tuple[dict[str, Any], Postings, Ints]]:
    """Sonars that share a layer: its name, role and frame; their posts; and their units.

    An installed sonar's unit is -1. A group that never changes has one layer for all frames.
    """
    periods = len(instance.periods)
    posted = Postings.of(plan)
    unit_of = np.repeat(np.arange(len(plan.kinds)), periods)
    fixed = plan.among(instance.fixed)[unit_of]
    groups: list[tuple[str, Role, Postings, Ints]] = [
        ("Installed", "existing", instance.installed, np.full(len(instance.installed.cell), -1))
    ]
    for kind in np.unique(plan.kinds):
        name = type_name(instance, kind)
        for label, among in ((name, ~fixed), (f"{name} (fixed)", fixed)):
            own = among & (posted.kind == kind)
            groups.append((label, "plan", posted.only(own), unit_of[own]))
    for name, role, posts, units in groups:
        frames = [np.flatnonzero(posts.period == period) for period in range(periods)]
        still = all(
            np.array_equal(part[at], part[frames[0]]) for at in frames for part in posts[1:]
        )
        for period, at in enumerate(frames[:1] if still else frames):
            if len(at):
                style = {"name": name, "role": role, "frame": None if still else period}
                yield style, posts.only(at), units[at]


def _sonars(instance: Instance, plan: Plan) -> Iterator[Layer]:
    water = instance.water
    titles = [*_titles(instance, plan), "Installed"]
    names = [*plan.names, ""]
    for style, posts, units in _groups(instance, plan):
        hover = [
            f"{titles[unit]}: {type_name(instance, kind)}\n{capitalised(water.name(cell))}\n"
            f"Facing {facing(instance, kind, sector)}"
            for unit, kind, cell, sector in zip(units, *posts[1:], strict=True)
        ]
        x, y = water.centres[posts.cell].round(6).T
        labels = [names[unit] for unit in units] if len(plan.kinds) <= _MOST_LABELLED else []
        yield Points(x=x, y=y, hover=hover, labels=labels, **style)


def _assets(instance: Instance) -> Iterator[Layer]:
    """The places by which cells are named, unless they are so many that they would hide the map."""
    landmarks = instance.water.landmarks
    if landmarks is not None and len(landmarks.names) <= _MOST_LABELLED:
        x, y = landmarks.positions.round(6).T
        names = landmarks.names
        yield Points(name="Asset", role="asset", x=x, y=y, hover=names, labels=names)


def _unheard(instance: Instance, score: Assessment) -> Iterator[Layer]:
    """The assets that no sonar hears, in each period."""
    if (landmarks := instance.water.landmarks) is None:
        return
    for period, heard in enumerate(score.watch.heard[:, landmarks.cells]):
        if len(unheard := np.flatnonzero(heard == 0)):
            x, y = landmarks.positions[unheard].round(6).T
            hover = [f"{landmarks.names[one]}\nNo sonar hears it" for one in unheard]
            frame = period if len(instance.periods) > 1 else None
            yield Points(name="Unheard asset", role="threat", x=x, y=y, hover=hover, frame=frame)


def _sectors(instance: Instance, plan: Plan) -> Iterator[Layer]:
    for style, posts, _ in _groups(instance, plan):
        rings = [_sector(instance, *post) for post in zip(*posts[1:], strict=True)]
        name = "Sector" if style["role"] == "plan" else "Sector of an installed sonar"
        yield Ranges(rings=rings, **{**style, "name": name})


def _sector(instance: Instance, kind: int, cell: int, sector: float) -> Floats:
    aims = instance.aims
    reach = instance.edges[instance.detection[kind] > 0][-1]
    return instance.water.sector(cell, aims.start(kind, sector), aims.arcs[kind], reach)


def _moves(instance: Instance, plan: Plan) -> Iterator[Layer]:
    water = instance.water
    titles = _titles(instance, plan)
    for period in range(1, len(instance.periods)):
        moved = np.flatnonzero(plan.cells[:, period] != plan.cells[:, period - 1])
        if len(moved):
            legs: Ints = plan.cells[moved, period - 1 : period + 1]
            hover = [
                f"{titles[unit]} came from {water.name(origin)}"
                for unit, origin in zip(moved, legs[:, 0], strict=True)
            ]
            paths = list(water.centres[legs].round(6))
            name = "Move since the last period"
            yield Lines(name=name, role="asset", paths=paths, hover=hover, frame=period)


def _forbidden(instance: Instance) -> Iterator[Layer]:
    """Where a sonar may not stand; and with `sites`, where it may."""
    if len(cells := np.flatnonzero(instance.barred)[:MOST_CELLS_DRAWN]):
        yield Areas(name="Forbidden", role="forbidden", rings=list(instance.water.outlines(cells)))
    cells = np.flatnonzero(~instance.forbidden)
    if instance.problem.sites is not None and 0 < len(cells) <= MOST_CELLS_DRAWN:
        x, y = instance.water.centres[cells].round(6).T
        hover = [capitalised(instance.water.name(cell)) for cell in cells.tolist()]
        yield Points(name="Possible site", role="before", x=x, y=y, hover=hover)


def _intruder(instance: Instance, score: Assessment) -> Iterator[Layer]:
    for period, targets in enumerate(score.watch.targets):
        if targets:
            x, y = instance.water.centres[[cell for cell, _ in targets]].round(6).T
            hover = [
                f"{capitalised(instance.water.name(cell))}\nHarm: {amount(harm)}"
                for cell, harm in targets
            ]
            yield Points(name="Weakest cell", role="threat", x=x, y=y, hover=hover, frame=period)
