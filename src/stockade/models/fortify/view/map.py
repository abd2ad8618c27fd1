"""The map: what is protected, what the worst loss takes, and who is rerouted."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from stockade.models.fortify.core.instance import Instance, Plan
from stockade.models.fortify.evaluate import Assessment, WorstLoss
from stockade.models.fortify.view.labels import Labels, losses
from stockade.report.view import Layer, Lines, Map, Points, Role
from stockade.schema.arrays import Floats, Ints
from stockade.schema.words import amount

# A page stays quick to open with this many marks. The heaviest points are the ones drawn.
_MOST_POINTS, _MOST_REROUTED, _MOST_STREETS, _MOST_FRAMES = 10_000, 2_000, 20_000, 12
_MOST_LABELS = 30


def draw_map(plan: Plan, score: Assessment, labels: Labels) -> Map | None:
    instance, travel = plan.instance, plan.instance.travel
    if travel.site_positions is None:
        return None
    painter = _Painter(instance, labels, travel.site_positions[instance.sites])
    shown = score.worst[::-1][:_MOST_FRAMES]
    frames = [f"{losses(loss.losses)}" for loss in shown] if len(shown) > 1 else []
    layers = [*painter.streets(), *painter.demand()]
    for frame, loss in enumerate(shown):
        layers += painter.rerouting(loss, frame if frames else None)
    for frame, loss in enumerate(shown):
        others = np.setdiff1d(np.flatnonzero(~plan.protected & ~instance.safe), loss.lost)
        name = "Worst loss" if loss.proved else "Worst loss found"
        layers += painter.sites("Unprotected facility", "asset", others, frame if frames else None)
        layers += painter.sites(name, "threat", loss.lost, frame if frames else None)
    layers += painter.sites("Already safe", "existing", np.flatnonzero(instance.safe), None)
    layers += painter.sites("Protected", "plan", np.flatnonzero(plan.protected), None)
    caption = ""
    if travel.demand_positions is not None:
        caption = "A demand point's size is its weight."
        if any(len(loss.lost) for loss in shown):
            caption += " A straight line joins each rerouted point to its new facility."
        if len(instance.weights) > _MOST_POINTS:
            caption += " Only the heaviest points are drawn."
    return Map(
        title="The plan and its worst loss" if instance.odds.most else "The facilities",
        space="lonlat" if travel.lonlat else "plane",
        layers=layers,
        frames=frames,
        caption=caption,
    )


class _Painter:
    """Each method gives no layer at all where it would be empty."""

    def __init__(self, instance: Instance, labels: Labels, site_positions: Floats) -> None:
        self._instance, self._labels = instance, labels
        self._sites, self._points = site_positions, instance.travel.demand_positions

    def streets(self) -> Iterator[Layer]:
        network = self._instance.problem.network
        if network is None or network.positions is None:
            return
        longest = network.longest_edges(_MOST_STREETS)
        yield Lines(name="Road", role="context", paths=network.lines(longest))

    def sites(self, name: str, role: Role, which: Ints, frame: int | None) -> Iterator[Layer]:
        if len(which):
            names = list(self._labels.facilities[which])
            labelled = role in ("plan", "threat") and len(which) <= _MOST_LABELS
            x, y = self._sites[which].T
            yield Points(
                name=name, role=role, x=x, y=y, hover=names, labels=names * labelled, frame=frame
            )

    def demand(self) -> Iterator[Layer]:
        if self._points is None:
            return
        weights = self._instance.weights
        points = np.argsort(-weights, kind="stable")[:_MOST_POINTS]
        x, y = self._points[points].T
        hover = [self._introduce(point) for point in points]
        yield Points(name="Demand", role="context", x=x, y=y, sizes=weights[points], hover=hover)

    def rerouting(self, loss: WorstLoss, frame: int | None) -> Iterator[Layer]:
        if self._points is None:
            return
        instance, labels = self._instance, self._labels
        points, facilities, extras = instance.reassigned(loss.lost)
        points, facilities = points[:_MOST_REROUTED], facilities[:_MOST_REROUTED]
        extras = extras[:_MOST_REROUTED]
        if (moved := facilities >= 0).any():
            paths = np.stack([self._points[points[moved]], self._sites[facilities[moved]]], axis=1)
            yield Lines(name="Rerouted", role="affected", paths=list(paths), frame=frame)
            hover = [
                f"{self._introduce(point)}\nFrom {labels.facilities[instance.nearest[point, 0]]} "
                f"to {labels.facilities[new]}: {amount(extra, labels.distance_unit)} farther"
                for point, new, extra in zip(
                    points[moved], facilities[moved], extras[moved], strict=True
                )
            ]
            yield self._affected("Rerouted", points[moved], hover, frame)
        if not moved.all():
            hover = [self._introduce(point) for point in points[~moved]]
            yield self._affected("Cut off", points[~moved], hover, frame)

    def _affected(self, name: str, points: Ints, hover: list[str], frame: int | None) -> Points:
        assert self._points is not None
        (x, y), sizes = self._points[points].T, self._instance.weights[points]
        return Points(name=name, role="affected", x=x, y=y, sizes=sizes, hover=hover, frame=frame)

    def _introduce(self, point: int) -> str:
        weight, unit = self._instance.weights[point], self._labels.weight_unit
        size = amount(weight, unit) if unit else f"Weight {amount(weight)}"
        return f"{self._labels.points[point]}\n{size}"
