"""The map: the water, what it closes, who is cut off, the routes that remain, and the works."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any

import numpy as np

from stockade.geo.hazards.footprints import drawn_circle, drawn_outlines
from stockade.models.roads.core.instance import Instance, Plan
from stockade.models.roads.core.stretches import Stretch, asset_name
from stockade.models.roads.evaluate import WADING, Appraisal, Impact
from stockade.models.roads.view.labels import Labels
from stockade.models.roads.view.tables import point_names
from stockade.report.view import Areas, Layer, Lines, Map, Points, Role
from stockade.schema.arrays import Bools, Floats, Ints
from stockade.schema.words import amount

# A page stays quick to open with this many marks. The longest links and heaviest points are drawn.
_MOST_ROADS = 20_000
_MOST_IN_FRAME = 5_000
_MOST_EVENTS = 4
_MOST_ORIGINS = 50
_MOST_LABELS = 20


def draw_map(
    instance: Instance, works: Sequence[Stretch], score: Appraisal, labels: Labels
) -> Map | None:
    """Two frames for each event that is shown: with the plan, and as things stand."""
    if instance.assets.courses is None:
        return None
    painter = _Painter(instance, labels)
    shown = _events_shown(instance.shares * score.before.losses, score.before.losses)
    cases = [("with the plan", score.after)] if works else []
    cases.append(("as things stand", score.before))
    frames = [(event, *case) for event in shown for case in cases]
    layers: list[Layer] = []
    for frame, (event, _, _) in enumerate(frames):
        layers += painter.water(event, frame)
    layers += painter.roads()
    for frame, (event, _, found) in enumerate(frames):
        layers += painter.closed_links(found.closed[event], event, frame)
        layers += painter.routes(found, event, score.before.rises[event] > 0, frame)
        layers += painter.works(works if found is score.after else (), frame)
        layers += painter.demand(found, event, frame)
        layers += painter.facilities(found.exists, found.closed[event], event, frame)
    caption = "Move the slider to see each event before and after. " if works else ""
    caption += "Routes are the shortest open ones, to the places that lose access as things stand."
    if len(shown) < len(labels.events):
        caption += " Only the events that matter most are drawn."
    if instance.assets.links > _MOST_ROADS:
        caption += " The shortest links are not drawn."
    if len(instance.weights) > _MOST_IN_FRAME:
        caption += " The smallest places are not drawn."
    return Map(
        title=f"{'The works, the' if works else 'The'} water and who is cut off",
        space="lonlat" if instance.assets.roads.lonlat else "plane",
        layers=layers,
        frames=[f"{labels.events[event]}, {case}" for event, case, _ in frames],
        caption=caption,
    )


def input_map(instance: Instance) -> Map | None:
    """The water of each event on the roads, for a check that the two lie where they should."""
    if instance.assets.courses is None:
        return None
    labels = Labels.of(instance)
    painter = _Painter(instance, labels)
    exists = ~instance.assets.planned
    closed = exists & (instance.depths > instance.assets.withstands)
    shown = _events_shown(closed.sum(axis=1), closed.sum(axis=1))
    layers = [layer for frame, event in enumerate(shown) for layer in painter.water(event, frame)]
    layers += painter.roads()
    if instance.problem.demand is not None:
        layers += painter.places("Demand", "context", np.arange(len(instance.weights)), None, None)
    for frame, event in enumerate(shown):
        layers += painter.closed_links(closed[event], event, frame)
        layers += painter.facilities(exists, closed[event], event, frame)
    return Map(
        title="The roads, and what each event closes",
        space="lonlat" if instance.assets.roads.lonlat else "plane",
        layers=layers,
        frames=[labels.events[event] for event in shown],
    )


def _events_shown(weights: Floats, sizes: Floats) -> list[int]:
    """The few events of most weight, the largest first."""
    return sorted(
        np.argsort(-weights, kind="stable")[:_MOST_EVENTS].tolist(), key=lambda event: -sizes[event]
    )


def geometries(instance: Instance, plan: Plan) -> list[dict[str, Any]] | None:
    """GeoJSON for each work: its lines, and the points of its facilities."""
    courses = instance.assets.courses
    if courses is None or not courses.lonlat:
        return None
    found = []
    for work in plan:
        assets = instance.works.assets_of(np.array([work]))[1]
        is_link = assets < instance.assets.links
        lines = [courses.line(link).tolist() for link in assets[is_link]]
        points = [courses.line(site)[0].tolist() for site in assets[~is_link]]
        parts = [
            {"type": kind, "coordinates": items[0]}
            if len(items) == 1
            else {"type": f"Multi{kind}", "coordinates": items}
            for kind, items in (("LineString", lines), ("Point", points))
            if items
        ]
        collection = {"type": "GeometryCollection", "geometries": parts}
        found.append(parts[0] if len(parts) == 1 else collection)
    return found


class _Painter:
    """Each method gives no layer at all where it would be empty."""

    def __init__(self, instance: Instance, labels: Labels) -> None:
        assert instance.assets.courses is not None
        self._instance = instance
        self._labels = labels
        self._courses = instance.assets.courses
        self._firsts = self._courses.points[self._courses.starts[:-1]]  # by asset, then by home
        self._lengths = self._courses.lengths
        self._point_names = point_names(instance)
        # Frames repeat most of each other's texts and outlines.
        self._amount = cache(amount)
        self._introduce_point = cache(self._point_text)
        self._under = cache(self._asset_text)
        self._rings = cache(lambda event: list(self._outlines(event)))

    def _longest(self, links: Ints, most: int) -> Ints:
        return links[np.argsort(-self._lengths[links], kind="stable")[:most]]

    def roads(self) -> Iterator[Layer]:
        assets = self._instance.assets
        links = self._longest(np.flatnonzero(~assets.planned[: assets.links]), _MOST_ROADS)
        yield Lines(name="Road", role="context", paths=[self._courses.line(link) for link in links])

    def water(self, event: int, frame: int) -> Iterator[Layer]:
        for rings in filter(None, self._rings(event)):
            yield Areas(name="Water", role="water", rings=rings, frame=frame)

    def _outlines(self, event: int) -> Iterator[list[Floats]]:
        """The rings of each area of water. They are drawn apart, lest one be a hole in another."""
        events = self._instance.problem.events
        parts = events.parts
        lonlat = self._courses.lonlat
        own = events.owners == event
        yield drawn_outlines(parts, own & parts.polygons, lonlat)
        for row in np.flatnonzero(own & ~parts.polygons).tolist():
            if (raster := events.raster(row)) is not None:
                yield raster.outlines(self._courses, WADING / events.metres(row))
            elif parts.tracks[row]:
                yield drawn_outlines(parts, np.arange(len(parts)) == row, lonlat)[:1]
            elif parts.circles[row]:
                yield [drawn_circle(parts, row, lonlat)]

    def _asset_text(self, event: int, asset: int) -> str:
        depth = self._instance.depths[event, asset]
        water = f"\nUnder {self._amount(depth)} m of water" if 0 < depth < np.inf else ""
        return asset_name(self._instance, asset) + water

    def closed_links(self, closed: Bools, event: int, frame: int) -> Iterator[Layer]:
        links = self._longest(np.flatnonzero(closed[: self._instance.assets.links]), _MOST_IN_FRAME)
        if len(links):
            paths = [self._courses.line(link) for link in links]
            hover = [self._under(event, link) for link in links.tolist()]
            yield Lines(name="Closed road", role="before", paths=paths, hover=hover, frame=frame)

    def routes(self, found: Impact, event: int, harmed: Bools, frame: int) -> Iterator[Layer]:
        """The roads taken by those `harmed` points that are served."""
        graph = self._instance.graph
        passable = (found.exists & ~found.closed[event])[graph.assets]
        served = harmed & (found.distances[event] <= self._instance.limit)
        taken = np.zeros(len(graph.tails), np.bool_)
        sources = [(source, points[served[points]]) for source, points in graph.sources]
        for source, points in [one for one in sources if len(one[1])][:_MOST_ORIGINS]:
            tree = graph.tree(passable, source)
            seen = tree.parents < 0
            nodes = graph.point_nodes[points]
            while len(nodes := np.unique(nodes[~seen[nodes]])):
                seen[nodes] = True
                taken[tree.edges[nodes]] = True
                nodes = tree.parents[nodes]
        arcs = np.flatnonzero(taken & ~np.isnan(graph.spans[:, 0]))
        arcs = arcs[np.argsort(-graph.lengths[arcs], kind="stable")[:_MOST_IN_FRAME]]
        if len(arcs):
            paths = [self._piece(graph.assets[arc], np.sort(graph.spans[arc])) for arc in arcs]
            yield Lines(name="Route that is open", role="existing", paths=paths, frame=frame)

    def _piece(self, link: int, shares: Floats) -> Floats:
        """The part of a link's line between two shares of it."""
        line = self._courses.line(link)
        if shares[0] == 0 and shares[1] == 1:
            return line
        along = self._courses.along[self._courses.starts[link] : self._courses.starts[link + 1]]
        start, end = along[0] + shares * self._lengths[link]
        stops = np.concatenate([[start], along[(along > start) & (along < end)], [end]])
        return np.column_stack([np.interp(stops, along, axis) for axis in line.T])

    def works(self, works: Sequence[Stretch], frame: int) -> Iterator[Layer]:
        """Lines for the links that are upgraded, and points for the facilities."""
        first_site = self._instance.assets.links
        for name, fixed in (("Upgraded", False), ("Upgraded (fixed)", True)):
            own = [one for one in works if one.fixed == fixed]
            texts = {asset: self._work_text(one) for one in own for asset in one.assets.tolist()}
            if links := [asset for asset in texts if asset < first_site]:
                paths = [self._courses.line(link) for link in links]
                hover = [texts[link] for link in links]
                yield Lines(name=name, role="plan", paths=paths, hover=hover, frame=frame)
            if sites := [asset for asset in texts if asset >= first_site]:
                x, y = self._firsts[sites].T
                hover = [texts[site] for site in sites]
                name = f"{name} building"
                yield Points(name=name, role="plan", x=x, y=y, hover=hover, frame=frame)

    def _work_text(self, work: Stretch) -> str:
        facts = [
            "" if work.option == work.name else work.option,
            amount(work.km, "km") if work.km else "",
            self._labels.money(work.cost),
        ]
        fixed = "\nFixed beforehand" if work.fixed else ""
        return f"{work.name}\n{', '.join(filter(None, facts))}{fixed}"

    def demand(self, found: Impact, event: int, frame: int) -> Iterator[Layer]:
        if self._instance.problem.demand is None:
            return
        distances = found.distances[event]
        harmed = found.rises[event] > 0
        lost = harmed & (distances > self._instance.limit)
        beyond = ~harmed & (self._instance.today > self._instance.limit)
        groups: tuple[tuple[str, Role, Bools], ...] = (
            ("No loss", "context", ~harmed & ~beyond),
            ("Unserved even today", "before", beyond),
            ("Travels farther", "entry", harmed & ~lost),
            ("Loses service", "affected", lost),
        )
        for name, role, which in groups:
            yield from self.places(name, role, np.flatnonzero(which), distances, frame)

    def places(
        self, name: str, role: Role, points: Ints, distances: Floats | None, frame: int | None
    ) -> Iterator[Layer]:
        """These demand points. `distances` are those of all points in the frame's event."""
        instance = self._instance
        points = points[np.argsort(-instance.weights[points], kind="stable")[:_MOST_IN_FRAME]]
        if not len(points):
            return

        hover = [self._introduce_point(point) for point in points.tolist()]
        if distances is not None:
            changed = np.flatnonzero(distances[points] != instance.today[points])
            for place in changed.tolist():
                hover[place] += f"\nIn this event: {self._away(distances[points[place]])}"
        x, y = self._firsts[len(instance.assets) + points].T
        yield Points(
            name=name, role=role, x=x, y=y, sizes=instance.weights[points], hover=hover, frame=frame
        )

    def _point_text(self, point: int) -> str:
        weight = self._labels.weight(self._instance.weights[point])
        today = self._away(self._instance.today[point])
        return f"{self._point_names[point]}: {weight}\nToday: {today}"

    def _away(self, distance: float) -> str:
        unit = self._labels.distance_unit
        return self._amount(distance, unit) if distance < np.inf else "no route"

    def facilities(self, exists: Bools, closed: Bools, event: int, frame: int) -> Iterator[Layer]:
        links = self._instance.assets.links
        groups: tuple[tuple[str, Role, Bools], ...] = (
            ("Open facility", "asset", exists & ~closed),
            ("Closed facility", "threat", closed),
        )
        for name, role, which in groups:
            if sites := (links + np.flatnonzero(which[links:])).tolist():
                few = len(exists) - links <= _MOST_LABELS
                names = [asset_name(self._instance, site) for site in sites] if few else []
                x, y = self._firsts[sites].T
                hover = [self._under(event, site) for site in sites]
                yield Points(name=name, role=role, x=x, y=y, hover=hover, labels=names, frame=frame)
