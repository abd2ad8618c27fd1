"""The routes that a schedule sails, beside those that it passed over."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from stockade.models.voyages.core.instance import NO_ROUTE, Instance
from stockade.models.voyages.core.passages import TITLES
from stockade.models.voyages.core.routes import Route
from stockade.models.voyages.evaluate import Schedule
from stockade.models.voyages.view.detours import Detour, sailed_detours
from stockade.schema.words import amount, count, in_full, series

PER_MILLION = 1e6
RISK_UNIT = "m³ lost per million carried"


@dataclass(frozen=True)
class Choices:
    instance: Instance
    legs: Mapping[int, int]  # by route; 0 for the others
    fixed_legs: Mapping[int, int]  # likewise, those of fixed voyages
    pairs: Sequence[Sequence[int]]  # the routes of each pair of ports that is sailed, busiest first
    vessel: int  # the class that sails most, whose risks are shown
    detours: Mapping[int, Detour]  # by route

    @staticmethod
    def of(instance: Instance, schedule: Schedule) -> Choices:
        sailed = (leg.route for trip in schedule.trips for leg in trip.legs)
        legs = Counter(route for route in sailed if route != NO_ROUTE)
        fixed = (route for commitment in instance.fixed for route in commitment.voyage.routes)
        traffic = Counter(frozenset(instance.routes[route].ends) for route in legs.elements())
        classes = Counter(trip.voyage.vessel for trip in schedule.trips)
        pairs = [instance.by_pair[pair] for pair, _ in traffic.most_common()]
        vessel = max(classes, key=classes.__getitem__, default=0)
        detours = sailed_detours(instance, schedule)
        return Choices(instance, legs, Counter(fixed), pairs, vessel, detours)

    def risk(self, route: int) -> float:
        return float(self.instance.routes[route].risk[self.vessel]) * PER_MILLION

    def is_shut(self, route: int) -> bool:
        return all(self.instance.routes[route].passages & shut for shut in self.instance.shut)

    def hover(self, number: int) -> str:
        route = self.instance.routes[number]
        lines = [
            named("Route", self.instance.route_name(number)),
            amount(route.distance, "nm"),
            amount(self.risk(number), RISK_UNIT),
        ]
        if route.passages:
            lines.append(f"By {through(route)}")
        if not self.legs[number]:
            lines.append("Closed" if self.is_shut(number) else "Not sailed")
        else:
            fixed = f" ({self.fixed_legs[number]:,} fixed)" if self.fixed_legs[number] else ""
            lines.append(f"Sailed on {count(self.legs[number], 'leg')}{fixed}")
        return "\n".join(lines)

    @property
    def speed_note(self) -> str:
        problem = self.instance.problem
        speeds = problem.all_speeds
        if self.instance.sea is None or problem.exposure == "zone" or len(set(speeds)) == 1:
            return ""
        name = problem.vessels["id"][self.vessel]
        speed = in_full(speeds[self.vessel])
        return f" Risks are for {name}, at {speed} knots; slower ships bear more."


def named(noun: str, name: str) -> str:
    """A user's id, after its noun if it is a bare number: `Port 7`, but `Wales`."""
    return f"{noun} {name}" if name.isdecimal() else name


def through(route: Route) -> str:
    return series([TITLES.get(name, name) for name in sorted(route.passages)], len(TITLES))
