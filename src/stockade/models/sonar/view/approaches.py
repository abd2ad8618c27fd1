"""How near to each asset an intruder can be without being heard, which the objective ignores."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stockade.inputs.distance import great_circle_km, on_unit_sphere
from stockade.models.sonar.core.instance import Instance
from stockade.models.sonar.core.water.landmarks import bearings, compass_point
from stockade.models.sonar.evaluate import Assessment
from stockade.report.view import Listing
from stockade.schema.arrays import Bools, Floats
from stockade.schema.words import amount, digits
from stockade.solving.run import Run

_MOST_ASSETS = 2_000
_MOST_TRIED = 100  # unheard cells round an asset
_DIVERS = "To hear a diver on the way in, start from the example detectors-divers."


class Approach(NamedTuple):
    """An asset, and the nearest cell that no sonar hears in some period."""

    name: str
    detection: float  # in the asset's own cell, in its worst period
    metres: float | None  # to that cell's centre; 0 if it is the asset's own; None if there is none
    direction: str
    behind_land: bool = False


def approaches(instance: Instance, score: Assessment) -> list[Approach]:
    """By asset, those with the nearest unheard water first."""
    water = instance.water
    if (assets := water.landmarks) is None:
        return []
    detection = (1 - score.watch.miss[:, assets.cells].max(axis=0)).tolist()
    unheard = (score.watch.heard == 0).any(axis=0)
    if not unheard.any():
        return [Approach(*asset, None, "") for asset in zip(assets.names, detection, strict=True)]
    nearest, is_open = _nearest(instance, water.centres[unheard])
    metres = 1000 * great_circle_km(assets.positions, nearest)
    metres[unheard[assets.cells]] = 0
    turns = bearings(assets.positions, nearest)
    directions = [compass_point(turn) for turn in turns]
    return [
        Approach(
            assets.names[asset],
            detection[asset],
            float(digits(metres[asset], 2)),
            directions[asset] if metres[asset] else "",
            not is_open[asset],
        )
        for asset in np.argsort(metres, kind="stable").tolist()
    ]


def _nearest(instance: Instance, centres: Floats) -> tuple[Floats, Bools]:
    """By asset: the nearest of these centres that no land hides from its cell, and True.

    Where land hides all of the nearest few, it is the nearest of those, and False.
    """
    from scipy.spatial import KDTree

    from stockade.models.sonar.core.water.harbour import Harbour  # H3 loads slowly

    water = instance.water
    assert isinstance(water, Harbour)
    assets = water.landmarks
    assert assets is not None
    ranks = range(1, min(_MOST_TRIED, len(centres)) + 1)
    tree = KDTree(on_unit_sphere(centres))
    near = np.asarray(tree.query(on_unit_sphere(assets.positions), list(ranks))[1])
    nearest = centres[near[:, 0]]
    hidden = np.arange(len(nearest))
    for candidates in near.T:
        ends = centres[candidates[hidden]]
        seen = water.edge.in_sight(water.centres[assets.cells[hidden]], ends, Run())
        nearest[hidden[seen]] = ends[seen]
        if not len(hidden := hidden[~seen]):
            break
    return nearest, ~np.isin(np.arange(len(nearest)), hidden)


def caveat(instance: Instance, found: list[Approach]) -> str:
    """What the objective leaves out, with the heard asset that is nearest to unheard water."""
    held = "an asset" if instance.problem.traffic is None else "an asset or a vessel"
    sentences = [f"Only the cells that hold {held} are scored, and not the way to them."]
    if exposed := next((one for one in found if one.metres and not one.behind_land), None):
        assert exposed.metres is not None
        sentences.append(
            f"The water is unheard {amount(exposed.metres, 'm')} {exposed.direction} of "
            f"{exposed.name}."
        )
    return " ".join([*sentences, _DIVERS])


def listing(instance: Instance, found: list[Approach]) -> Listing | None:
    if not found:
        return None
    caption = (
        "The distance is across open water, to the centre of the nearest cell that no sonar "
        "hears. At 0, the asset's own cell is unheard."
    )
    if found[0].metres is None:
        caption = "Some sonar hears every cell of the water."
    if len(instance.periods) > 1:
        caption += " Each figure is that of the worst period."
    if len(found) > _MOST_ASSETS:
        caption += f" These are the nearest {_MOST_ASSETS:,} of {len(found):,}."
    return Listing(
        title="The nearest unheard water",
        columns=["Asset", "Detection in its cell (%)", "Unheard water (m)", "Direction"],
        rows=[
            [
                one.name,
                100 * one.detection,
                one.metres,
                one.direction + ", behind land" * one.behind_land,
            ]
            for one in found[:_MOST_ASSETS]
        ],
        caption=caption,
    )
