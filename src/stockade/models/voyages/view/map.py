"""The routes on the globe, over the incidents that they avoid or accept."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from stockade.models.voyages.core.instance import NO_ROUTE, Instance
from stockade.models.voyages.evaluate import Schedule
from stockade.models.voyages.view.choices import Choices, named
from stockade.models.voyages.view.sketch import curve, layout
from stockade.report.view import Areas, Layer, Lines, Map, Points, Role, Shading
from stockade.schema.arrays import Floats
from stockade.schema.frozen import freeze
from stockade.schema.words import amount, count, in_full, percent

if TYPE_CHECKING:
    from stockade.models.voyages.core.sea.hazard import Hazard

_MOST_ZONES = 5_000
_MOST_ROUTES = 2_000
_DIAGRAM = (
    "A diagram, not a map: ports lie about as far apart as their shortest routes, and "
    "longer routes bow out."
)
_FAINTEST = 0.02  # fainter zones would only hide the coasts


def input_map(instance: Instance) -> Map:
    """A diagram of ports that have no positions, with the routes between them."""
    places = layout(instance)
    routes = [n for pair, ways in instance.by_pair.items() if pair <= places.keys() for n in ways]
    drawn = {number: instance.routes[number] for number in routes[:_MOST_ROUTES]}
    lines = Lines(
        name="Route",
        role="before",
        paths=[curve(instance, n, *(places[port] for port in drawn[n].ends)) for n in drawn],
        hover=[f"{route.id}\n{amount(route.distance, 'nm')}" for route in drawn.values()],
    )
    layers = [lines, *_ports(instance, (), places)]
    return Map(title="The input", space="plane", unit="nm", layers=layers, caption=_DIAGRAM)


def route_map(instance: Instance, schedule: Schedule, choices: Choices) -> Map:
    places = instance.positions or layout(instance)

    def path(number: int) -> Floats:
        if instance.positions:
            return _course(instance, number)
        return curve(instance, number, *(places[port] for port in instance.routes[number].ends))

    shown = [route for pair in choices.pairs for route in pair]
    groups: tuple[tuple[str, Role, list[int]], ...] = (
        ("Route not taken", "before", [route for route in shown if not choices.legs[route]]),
        ("Route sailed", "plan", [route for route in shown if choices.legs[route]]),
    )
    lines = [
        Lines(
            name=name,
            role=role,
            paths=[path(route).round(3) for route in routes],
            hover=[choices.hover(route) for route in routes],
        )
        for name, role, routes in groups
    ]
    caption = "The routes table gives no courses: each curve only joins a route's two ports."
    dangers: list[Layer] = []
    if instance.sea is not None:
        dangers = [*_incidents(instance.sea.hazard), *_weighted_zones(instance)]
        caption = f"For planning, not for navigation.{choices.speed_note}"
        if instance.sea.hazard.counts.max() * _FAINTEST >= 1:
            caption += f" A zone is shaded from {percent(_FAINTEST)} of the worst zone's incidents."
    layers = [*dangers, *lines, *_ports(instance, schedule.declined, places)]
    if not instance.positions:
        return Map(title="The routes", space="plane", unit="nm", layers=layers, caption=_DIAGRAM)
    return Map(title="The routes", space="lonlat", layers=layers, caption=caption)


def _incidents(hazard: Hazard) -> Iterator[Layer]:
    zones = np.argsort(-hazard.counts, kind="stable")[:_MOST_ZONES]
    zones = zones[hazard.counts[zones] > _FAINTEST * hazard.counts.max()]
    counts = hazard.counts[zones].tolist()
    if counts:
        yield Areas(
            name="Incidents",
            role="threat",
            rings=[hazard.grid.ring(zone) for zone in zones.tolist()],
            shading=Shading(f"Incidents per {in_full(hazard.grid.degrees)}° zone", counts, low=0),
            hover=[
                f"{count(n, 'incident')}\n{percent(n / counts[0])} of the worst zone's"
                for n in counts
            ],
        )


def _weighted_zones(instance: Instance) -> Iterator[Layer]:
    if (zones := instance.problem.zones) is None:
        return
    rings = []
    hover = []
    for shape, name, weight in zip(
        zones.geometries, zones.table["name"], zones.table["weight"], strict=True
    ):
        for part in getattr(shape, "geoms", [shape]):
            for ring in (part.exterior, *part.interiors):
                rings.append(np.array(ring.coords))
                hover.append(
                    f"{name or 'Weighted zone'}\nAdds {in_full(weight)} to the vulnerability"
                )
    yield Areas(name="Weighted zone", role="forbidden", rings=rings, hover=hover)


def _ports(
    instance: Instance, declined: Iterable[int], places: Mapping[str, Floats]
) -> Iterator[Layer]:
    problem = instance.problem
    served = np.ones(len(problem.cargoes), bool)
    served[list(declined)] = False

    def label(port: str) -> str:
        return named("Port", instance.port_name(port))

    def hover(port: str) -> str:
        here = served & ((problem.cargoes["terminal"] == port) | (port == problem.plant))
        volume = amount(problem.cargoes["quantity"][here].sum(), "m³")
        return f"{label(port)}\n{count(int(here.sum()), 'cargo', 'cargoes')}, {volume}"

    groups: tuple[tuple[str, Role, list[str]], ...] = (
        ("Terminal", "asset", problem.port_ids[1:]),
        ("Plant", "entry", [problem.plant]),
    )
    for name, role, ports in groups:
        x, y = np.array([places[port] for port in ports]).T
        labels = list(map(label, ports))
        yield Points(name=name, role=role, x=x, y=y, labels=labels, hover=list(map(hover, ports)))


def _course(instance: Instance, number: int) -> Floats:
    """From the route's first end to its second. Longitudes run on past 180, with no jump."""
    route = instance.routes[number]
    start, end = (instance.positions[port] for port in route.ends)
    if route.path is None:
        nearer_way = end - (360 * np.round((end[0] - start[0]) / 360), 0)
        return np.clip(curve(instance, number, start, nearer_way), (-np.inf, -90), (np.inf, 90))
    from stockade.models.voyages.core.sea.network import smoothed

    points = smoothed(route.path)
    points[:, 0] = np.unwrap(points[:, 0], period=360)
    return points


def geometries(instance: Instance, schedule: Schedule) -> list[dict[str, Any]] | None:
    if not instance.positions:
        return None
    drawn: dict[tuple[int, str], dict[str, Any]] = {}
    legs = [(leg.route, leg.start) for trip in schedule.trips for leg in trip.legs]
    for route, start in dict.fromkeys(legs):
        if route == NO_ROUTE:
            drawn[route, start] = {"type": "Point", "coordinates": instance.positions[start]}
            continue
        course = _course(instance, route)
        parts = split_at_date_line(
            course if start == instance.routes[route].ends[0] else course[::-1]
        )
        whole = {"type": "LineString", "coordinates": parts[0]}
        drawn[route, start] = (
            {"type": "MultiLineString", "coordinates": parts} if parts[1:] else whole
        )
    # Frozen here, so that legs on one route share its points in memory.
    frozen = {key: freeze(geometry) for key, geometry in drawn.items()}
    return [frozen[leg] for leg in legs]


def split_at_date_line(course: Floats) -> list[Floats]:
    """GeoJSON wants a line in parts that each stay within 180 degrees west and east."""
    turns = np.floor((course[:, 0] + 180) / 360)
    parts = []
    begun = 0
    lead = np.empty((0, 2))  # the point on the date line at which this part begins
    for last in [*np.flatnonzero(np.diff(turns)).tolist(), len(course) - 1]:
        edge = np.empty((0, 2))
        if last + 1 < len(course):
            (x0, y0), (x1, y1) = course[last : last + 2]
            line = 360 * turns[last : last + 2].max() - 180
            edge = np.array([[line, y0 + (y1 - y0) * (line - x0) / (x1 - x0)]])
        part = np.vstack([lead, course[begun : last + 1], edge])
        parts.append((part - (360 * turns[last], 0)).round(3))
        begun = last + 1
        lead = edge
    return parts
