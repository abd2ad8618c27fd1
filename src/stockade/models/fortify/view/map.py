"""The map: what is protected, what the worst loss takes, and who is rerouted."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from stockade.geo.hazards.footprints import drawn_circle, drawn_outlines
from stockade.models.fortify.core.instance import Instance, Plan
from stockade.models.fortify.view.cases import Case
from stockade.models.fortify.view.labels import Labels
from stockade.report.view import Layer, Lines, Map, Points, Role
from stockade.schema.arrays import Floats, Ints
from stockade.schema.words import amount
from stockade.solving.tolerances import FEASIBILITY

# A page stays quick to open with this many marks. The heaviest points are the ones drawn.
_MOST_POINTS, _MOST_REROUTED, _MOST_STREETS = 10_000, 2_000, 20_000
_MOST_LABELS = 30


def draw_map(plan: Plan, shown: list[Case], labels: Labels) -> Map | None:
    instance, travel = plan.instance, plan.instance.travel
    if travel.site_positions is None:
        return None
    painter = _Painter(instance, labels, travel.site_positions[instance.sites])
    frames = [case.name for case in shown] if len(shown) > 1 else []
    framed = [(case, frame if frames else None) for frame, case in enumerate(shown)]
    layers = [*painter.streets()]
    for case, frame in framed:
        layers += painter.footprint(case, frame)
    layers += painter.demand()
    layers += painter.never_served()
    for case, frame in framed:
        layers += painter.rerouting(case, frame)
    for case, frame in framed:
        others = np.setdiff1d(np.flatnonzero(~plan.protected & ~instance.safe), case.lost)
        layers += painter.sites("Unprotected facility", "asset", others, frame)
        layers += painter.sites(case.legend, "threat", case.lost, frame)
    layers += painter.sites("Already safe", "existing", np.flatnonzero(instance.safe), None)
    fixed = instance.fixed.protected
    layers += painter.sites("Protected", "plan", np.flatnonzero(plan.protected & ~fixed), None)
    layers += painter.sites("Protected (fixed)", "plan", np.flatnonzero(fixed), None)
    caption = ""
    if travel.demand_positions is not None:
        caption = "A demand point's size is its weight."
        if any(len(case.lost) for case in shown):
            caption += " A straight line joins each rerouted point to its new facility."
        if len(instance.weights) > _MOST_POINTS:
            caption += " Only the heaviest points are drawn."
    title = "The plan and its worst loss" if instance.odds.most else "The facilities"
    return Map(
        title=title if instance.strikes is None else "The plan and the events that matter most",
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
            pairs = zip(names, self._instance.fixed.listed[which], strict=True)
            hover = [f"{site}\nFixed beforehand" if fixed else site for site, fixed in pairs]
            x, y = self._sites[which].T
            labels = names if labelled else []
            yield Points(name=name, role=role, x=x, y=y, hover=hover, labels=labels, frame=frame)

    def demand(self) -> Iterator[Layer]:
        if self._points is None:
            return
        weights = self._instance.weights
        points = np.argsort(-weights, kind="stable")[:_MOST_POINTS]
        x, y = self._points[points].T
        hover = [self._introduce(point) for point in points]
        yield Points(name="Demand", role="context", x=x, y=y, sizes=weights[points], hover=hover)

    def never_served(self) -> Iterator[Layer]:
        """The points that go without even with no loss, which no protection can help."""
        if self._points is None:
            return
        usual = self._instance.intact
        short = np.bincount(usual.points, usual.amounts * usual.missed, len(self._points))
        if len(points := np.argsort(-short)[: min(_MOST_REROUTED, np.count_nonzero(short))]):
            hover = [
                f"{self._introduce(one)}\nUnserved with no loss: {self._labels.weight(short[one])}"
                for one in points
            ]
            x, y = self._points[points].T
            name = "Unserved even with no loss"
            yield Points(name=name, role="before", x=x, y=y, hover=hover)

    def footprint(self, case: Case, frame: int | None) -> Iterator[Layer]:
        events, lonlat = self._instance.problem.events, self._instance.travel.lonlat
        if events is None or case.event is None:
            return
        parts = events.parts
        own = events.owners == case.event
        rings = drawn_outlines(parts, own, lonlat)
        if parts.positions is not None:
            for row in np.flatnonzero(own & parts.circles).tolist():
                rings.append(drawn_circle(parts, row, lonlat))
        if rings:
            yield Lines(name="The event's edge", role="threat", paths=rings, frame=frame)

    def rerouting(self, case: Case, frame: int | None) -> Iterator[Layer]:
        if self._points is None:
            return
        labels, moves, after = self._labels, case.moves, case.after
        usual = self._instance.intact
        short = np.bincount(after.points, after.amounts * after.missed, len(self._points))
        newly = short - np.bincount(usual.points, usual.amounts * usual.missed, len(short))
        unserved = np.argsort(-newly)[: min(_MOST_REROUTED, (newly > FEASIBILITY * short).sum())]
        if len(moved := np.flatnonzero(moves.new >= 0)[:_MOST_REROUTED]):
            points, names = moves.points[moved], np.append(labels.facilities, "none")
            paths = np.stack([self._points[points], self._sites[moves.new[moved]]], axis=1)
            hover = [
                f"{self._introduce(moves.points[move])}\nFrom {names[moves.old[move]]} to "
                f"{names[moves.new[move]]}: {labels.detour(moves.extras[move])}"
                for move in moved
            ]
            lines = Lines(name="Rerouted", role="affected", paths=list(paths), frame=frame)
            if len(unserved):  # whose dots would look the same
                yield replace(lines, hover=hover)
            else:
                yield from (lines, self._affected("Rerouted", points, hover, frame))
        if len(unserved):
            name = "Unserved" if self._instance.problem.service == "capacity" else "Cut off"
            name = f"Newly not served within {labels.standard}" if labels.standard else name
            hover = [
                f"{self._introduce(one)}\nUnserved: {labels.weight(short[one])}" for one in unserved
            ]
            yield self._affected(name, unserved, hover, frame)

    def _affected(self, name: str, points: Ints, hover: list[str], frame: int | None) -> Points:
        assert self._points is not None
        (x, y), sizes = self._points[points].T, self._instance.weights[points]
        return Points(name=name, role="affected", x=x, y=y, sizes=sizes, hover=hover, frame=frame)

    def _introduce(self, point: int) -> str:
        weight, unit = self._instance.weights[point], self._labels.weight_unit
        size = amount(weight, unit) if unit else f"Weight {amount(weight)}"
        return f"{self._labels.points[point]}\n{size}"
