"""What each detector adds, and how well each route is watched."""

from __future__ import annotations

import numpy as np

from stockade.models.detectors.core.instance import Instance
from stockade.models.detectors.evaluate import Assessment
from stockade.models.detectors.view.map import DETECTION, palest
from stockade.models.detectors.view.story import measure
from stockade.report.view import HeatMap, Listing, Shading

_MOST_ROUTES = 2_000
_MOST_SIDE = 40
_AIMS = {"facing": "Facing (°)", "site": "Site"}
_OWN_AXES = {"lon": "Lon (°)", "lat": "Lat (°)", "map_x": "Map x", "map_y": "Map y"}


def detectors(instance: Instance, score: Assessment) -> Listing | None:
    columns = {"x": "x (m)", "y": "y (m)", "row": "Row", "col": "Col"}
    if instance.problem.types is not None:
        columns["type"] = "Type"
    columns |= {key: name for key, name in _AIMS.items() if key in score.columns}
    columns |= {"routes": "Routes watched", "adds": "Adds (people saved)"}
    # As text, since a table would round these to too few digits to find the spot.
    own = [key for key in _OWN_AXES if key in score.columns]
    digits = 6 if instance.venue.floor.lonlat else 2
    rows = [
        [str(number), *(one[key] for key in columns), *(f"{one[k]:.{digits}f}" for k in own)]
        for number, one in enumerate(score.details["detectors"], 1)
    ]
    caption = f"What a detector adds is how much the {measure(instance)} would rise without it."
    if instance.evasive and not all(one["routes"] for one in score.details["detectors"]):
        caption += " One that watches no route may be what keeps the attacker off an easier one."
    if np.isnan(score.adds).any():
        caption += " Time ran out before all were known; stockade evaluate gives the rest."
    headers = ["Detector", *columns.values(), *(_OWN_AXES[key] for key in own)]
    listing = Listing(title="Detectors", columns=headers, rows=rows, caption=caption)
    return listing if rows else None


def attackers(score: Assessment) -> Listing | None:
    if score.other is None:
        return None
    rows: list[list[str | float]] = [
        [
            "Evasive: knows the layout" if attack.routed.evasive else "Direct: the shortest route",
            attack.objective,
            100 * attack.detected,
            float(100 * attack.detection.min()),
        ]
        for attack in (score.attack, score.other)
    ]
    columns = ["Attacker", f"{measure(score.attack.routed).capitalize()} (people)"]
    columns += ["Detected (%)", "On the least watched route (%)"]
    caption = "The scenario's attacker comes first. Only a direct one is seen on the approach."
    return Listing(
        title="The plan against both attackers", columns=columns, rows=rows, caption=caption
    )


def detection_by_pair(instance: Instance, score: Assessment) -> HeatMap | None:
    problem, threats = instance.problem, instance.venue.threats
    shape = len(problem.targets), len(problem.entrances)
    if max(shape) > _MOST_SIDE or min(shape) < 2:
        return None
    values = np.full(shape, np.nan)
    means = np.bincount(instance.pairs, score.attack.detection) / np.bincount(instance.pairs)
    values[threats.targets, threats.entrances] = 100 * means
    return HeatMap(
        title="Detection by entrance and target",
        x_label="Entrance",
        y_label="Target",
        x=problem.entrances["id"].tolist(),
        y=problem.targets["id"].tolist(),
        shading=Shading(DETECTION, np.round(values, 1), "%", palest(score), 100, "better"),
    )


def routes(instance: Instance, score: Assessment) -> Listing:
    worst = instance.problem.objective == "worst"
    order = np.argsort(-score.attack.harm if worst else score.attack.detection, kind="stable")[
        :_MOST_ROUTES
    ]
    rows: list[list[str | float]] = [
        [
            *instance.ends(instance.pairs[route]),
            float(instance.lengths[route]),
            float(100 * instance.probabilities[route]),
            float(100 * score.attack.detection[route]),
            float(instance.casualties[route]),
            float(score.attack.harm[route]),
        ]
        for route in order
    ]
    caption = f"The {'worst' if worst else 'least protected'} come first."
    if len(instance.pairs) > len(instance.venue.threats.targets):
        caption += " Equally short routes between the same ends share their probability."
    if len(order) < len(instance.pairs):
        caption += (
            f" These are {len(order):,} of {len(instance.pairs):,}; result.json has them all."
        )
    columns = ["Entrance", "Target", "Length (m)", "Share of attacks (%)", "Detected (%)"]
    columns += ["Casualties unprotected (people)", "With the plan (people)"]
    return Listing(title="Routes", columns=columns, rows=rows, caption=caption)
