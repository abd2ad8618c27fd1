"""The harbour, once with its criticality and sonars, and once with the risk that remains."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from stockade.models.sonar.core.instance import Instance
from stockade.models.sonar.core.plan import Plan, Postings
from stockade.models.sonar.evaluate import Assessment, frozen_rows
from stockade.models.sonar.view.tables import facing
from stockade.report.view import Areas, Layer, Lines, Map, Points, Ranges, Role, Shading
from stockade.schema.arrays import Floats, Ints
from stockade.schema.frozen import FrozenList, freeze
from stockade.schema.words import amount

MOST_CELLS_DRAWN = 20_000
MOST_VALUES_DRAWN = 240_000
_MOST_LABELLED = 40


def _harbour(instance: Instance) -> Callable[[str, str, Floats, list[Layer], str], Map]:
    """What draws the water, shaded by some values. Its maps share their cells' outlines."""
    water, criticality = instance.water, instance.criticality
    most = min(MOST_CELLS_DRAWN, MOST_VALUES_DRAWN // len(instance.periods))
    totals = criticality.sum(axis=0)
    critical = max(1, int(np.count_nonzero(totals)))  # the others show as open water
    drawn = np.sort(np.argsort(-totals, kind="stable")[: min(most, critical)])
    rings, hover = (
        FrozenList(map(frozen_rows, water.outlines(drawn))),
        freeze(list(map(water.name, drawn.tolist()))),
    )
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
    water, criticality, harbour = instance.water, instance.criticality, _harbour(instance)
    sonars = list(_sonars(instance, plan))
    placed = [*_forbidden(instance), *_sectors(instance, plan), *_moves(instance, plan), *sonars]
    left, threats = criticality * score.watch.miss, list(_intruder(instance, score))
    reach = "A sector shows how far a sonar hears" + (
        ", as the land cuts it." if water.lonlat else "."
    )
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


def _groups(instance: Instance, plan: Plan) -> Iterator[tuple[dict[str, Any], Postings, list[str]]]:
    """Sonars that share a layer: its name, role and frame, their posts and their names."""
    types, periods = instance.problem.types["id"], len(instance.periods)
    posted, names = Postings.of(plan), np.repeat(np.array(plan.names, object), periods)
    groups: list[tuple[str, Role, Postings, Any]] = [
        ("Installed", "existing", instance.installed, np.full(len(instance.installed.cell), ""))
    ]
    for kind in np.unique(plan.kinds):
        own = posted.kind == kind
        groups.append((types[kind], "plan", Postings(*(part[own] for part in posted)), names[own]))
    for name, role, posts, labels in groups:
        frames = [np.flatnonzero(posts.period == period) for period in range(periods)]
        still = all(
            np.array_equal(part[at], part[frames[0]]) for at in frames for part in posts[1:]
        )
        for period, at in enumerate(frames[:1] if still else frames):
            if len(at):
                style = {"name": name, "role": role, "frame": None if still else period}
                yield style, Postings(*(part[at] for part in posts)), labels[at].tolist()


def _sonars(instance: Instance, plan: Plan) -> Iterator[Layer]:
    water, types = instance.water, instance.problem.types["id"]
    for style, posts, names in _groups(instance, plan):
        hover = [
            f"{f'Unit {name}' if name else 'Installed'}: {types[kind]}\n{water.name(cell)}\n"
            f"Facing {facing(instance, kind, sector)}"
            for name, kind, cell, sector in zip(names, *posts[1:], strict=True)
        ]
        x, y = water.centres[posts.cell].round(6).T
        labels = names if len(plan.kinds) <= _MOST_LABELLED else ()
        yield Points(x=x, y=y, hover=hover, labels=labels, **style)


def _sectors(instance: Instance, plan: Plan) -> Iterator[Layer]:
    for style, posts, _ in _groups(instance, plan):
        rings = [_sector(instance, *post) for post in zip(*posts[1:], strict=True)]
        name = "Sector" if style["role"] == "plan" else "Sector of an installed sonar"
        yield Ranges(rings=rings, **{**style, "name": name})


def _sector(instance: Instance, kind: int, cell: int, sector: int) -> Floats:
    arc, reach = 360 / instance.sectors[kind], instance.edges[instance.detection[kind] > 0][-1]
    return instance.water.sector(cell, arc * sector, arc, reach)


def _moves(instance: Instance, plan: Plan) -> Iterator[Layer]:
    water = instance.water
    for period in range(1, len(instance.periods)):
        moved = np.flatnonzero(plan.cells[:, period] != plan.cells[:, period - 1])
        if len(moved):
            legs: Ints = plan.cells[moved, period - 1 : period + 1]
            hover = [
                f"Unit {plan.names[unit]} came from {water.name(origin)}"
                for unit, origin in zip(moved, legs[:, 0], strict=True)
            ]
            paths, name = list(water.centres[legs].round(6)), "Move since the last period"
            yield Lines(name=name, role="asset", paths=paths, hover=hover, frame=period)


def _forbidden(instance: Instance) -> Iterator[Layer]:
    if len(cells := np.flatnonzero(instance.forbidden)[:MOST_CELLS_DRAWN]):
        yield Areas(name="Forbidden", role="forbidden", rings=list(instance.water.outlines(cells)))


def _intruder(instance: Instance, score: Assessment) -> Iterator[Layer]:
    for period, targets in enumerate(score.watch.targets):
        if targets:
            x, y = instance.water.centres[[cell for cell, _ in targets]].round(6).T
            hover = [f"{instance.water.name(cell)}\nHarm: {amount(harm)}" for cell, harm in targets]
            yield Points(name="Weakest cell", role="threat", x=x, y=y, hover=hover, frame=period)
