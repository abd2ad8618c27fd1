"""What each detector adds, and how well each route is watched."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from stockade.geo.sensors.layout import Layout
from stockade.models.detectors.core.instance import Instance
from stockade.models.detectors.evaluate import Assessment
from stockade.models.detectors.view.harm import Terms
from stockade.models.detectors.view.names import coordinates, detector_name, listing, system_of
from stockade.models.detectors.view.routes import DETECTION, MOST_ROUTES, palest
from stockade.report.view import HeatMap, Listing, Shading

_MOST_SIDE = 40


def detectors(instance: Instance, plan: Layout, score: Assessment) -> Listing | None:
    if not len(plan):
        return None
    terms = Terms.of(instance)
    system, *axes = system_of(instance.venue)
    details = score.details["detectors"]
    columns: dict[str, Sequence[Any]] = {"Detector": [str(n + 1) for n in range(len(plan))]}
    for name in ("level", "site"):
        if name in score.columns:
            columns[name.capitalize()] = [row[name] for row in details]
    positions = zip(*coordinates(instance.venue, plan), strict=True)
    columns.update(zip(axes, positions, strict=True))
    if instance.problem.types is not None:
        columns["Type"] = [row["type"] for row in details]
    if "facing" in score.columns:
        columns["Facing (°)"] = [row["facing"] for row in details]
    if "fixed" in score.columns:
        columns["Fixed"] = ["Yes" if fixed else "No" for fixed in score.fixed]
    columns["Routes watched"] = [row["routes"] for row in details]
    columns[terms.gain_header] = (terms.scale * score.adds).tolist()
    caption = f"Positions are in {system}."
    caption += f" What a detector adds is how much the {terms.measure} would rise without it."
    if instance.evasive and not all(columns["Routes watched"]):
        caption += " One that watches no route may be what keeps the attacker off an easier one."
    if np.isnan(score.adds).any():
        caption += " Time ran out before all were known; stockade evaluate gives the rest."
    return listing("Detectors", columns, caption)


def attackers(score: Assessment) -> Listing | None:
    if score.other is None:
        return None
    terms = Terms.of(score.attack.routed)
    both = (score.attack, score.other)
    columns: dict[str, Sequence[Any]] = {
        "Attacker": [
            "Evasive: knows the layout" if attack.routed.evasive else "Direct: the shortest route"
            for attack in both
        ],
        terms.header(terms.measure): [terms.scale * attack.objective for attack in both],
        "Detected (%)": [100 * attack.detected for attack in both],
        "On the least watched route (%)": [float(100 * one.detection.min()) for one in both],
    }
    caption = "The scenario's attacker comes first. Only a direct one is seen on the approach."
    return listing("The plan against both attackers", columns, caption)


def detection_by_pair(instance: Instance, score: Assessment) -> HeatMap | None:
    problem = instance.problem
    threats = instance.venue.threats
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


def routes(instance: Instance, plan: Layout, score: Assessment) -> Listing:
    terms = Terms.of(instance)
    attack = score.attack
    order = np.argsort(-attack.harm if terms.worst else attack.detection, kind="stable")
    order = order[:MOST_ROUTES]
    entrances, targets = zip(*map(instance.ends, instance.pairs[order]), strict=True)
    columns: dict[str, Sequence[Any]] = {
        "Entrance": entrances,
        "Target": targets,
        "Length (m)": instance.lengths[order].tolist(),
        **_timely_columns(instance, plan, [score.details["routes"][route] for route in order]),
        "Share of attacks (%)": (100 * instance.probabilities[order]).tolist(),
        "Detected (%)": (100 * attack.detection[order]).tolist(),
    }
    if terms.kind == "chance":
        columns["Stopped in time (%)"] = (100 * (1 - attack.harm[order])).tolist()
    else:
        columns[terms.header(f"{terms.noun} unprotected")] = instance.casualties[order].tolist()
        columns[terms.header("With the plan")] = attack.harm[order].tolist()
    caption = f"The {terms.weakest.removesuffix(' route')} come first."
    if len(instance.pairs) > len(instance.venue.threats.targets):
        caption += " Equally short routes between the same ends share their probability."
    if len(order) < len(instance.pairs):
        caption += (
            f" These are {len(order):,} of {len(instance.pairs):,}; result.json has them all."
        )
    return listing("Routes", columns, caption)


def _timely_columns(instance: Instance, plan: Layout, routes: list[Any]) -> dict[str, list[Any]]:
    """From these routes' details: those columns that the scenario's keys give a meaning."""
    problem = instance.problem
    columns: dict[str, list[Any]] = {}
    if len(instance.venue.barriers):
        columns["Through"] = [", ".join(route["barriers"]) for route in routes]
    if problem.response is not None:
        columns["Time (s)"] = [route["seconds"] for route in routes]
        missing = [route["seconds_missing"] for route in routes]
        if any(seconds is not None for seconds in missing):
            columns["Guards late by (s)"] = missing
    if problem.failures:
        columns["He disables"] = [
            "" if route["disabled"] is None else detector_name(route["disabled"], len(plan))
            for route in routes
        ]
    return columns
