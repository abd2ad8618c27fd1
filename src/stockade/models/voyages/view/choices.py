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
from stockade.schema.words import amount, count, series

PER_MILLION = 1e6
RISK_UNIT = "m³ lost per million carried"


@dataclass(frozen=True)
class Choices:
    instance: Instance
    legs: Mapping[int, int]  # by route; 0 for the others
    pairs: Sequence[Sequence[int]]  # the routes of each pair of ports that is sailed, busiest first
    vessel: int  # the class that sails most, whose risks are shown
    detours: Mapping[int, Detour]  # by route

    @staticmethod
    def of(instance: Instance, schedule: Schedule) -> Choices:
        sailed = (leg.route for trip in schedule.trips for leg in trip.legs)
        legs = Counter(route for route in sailed if route != NO_ROUTE)
        traffic = Counter(frozenset(instance.routes[route].ends) for route in legs.elements())
        classes = Counter(trip.voyage.vessel for trip in schedule.trips)
        pairs = [instance.by_pair[pair] for pair, _ in traffic.most_common()]
        vessel = max(classes, key=classes.__getitem__, default=0)
        return Choices(instance, legs, pairs, vessel, sailed_detours(instance, schedule))

    def risk(self, route: int) -> float:
        return float(self.instance.routes[route].risk[self.vessel]) * PER_MILLION

    def is_shut(self, route: int) -> bool:
        return all(self.instance.routes[route].passages & shut for shut in self.instance.shut)

    def hover(self, number: int) -> str:
        route, legs = self.instance.routes[number], self.legs[number]
        lines = [route.id, amount(route.distance, "nm"), amount(self.risk(number), RISK_UNIT)]
        lines += [f"By {through(route)}"] if route.passages else []
        unused = "Closed" if self.is_shut(number) else "Not sailed"
        return "\n".join([*lines, f"Sailed on {count(legs, 'leg')}" if legs else unused])

    @property
    def speed_note(self) -> str:
        problem = self.instance.problem
        speeds = problem.all_speeds
        if self.instance.sea is None or problem.exposure == "zone" or len(set(speeds)) == 1:
            return ""
        name = problem.vessels["id"][self.vessel]
        return f" Risks are for {name}, at {speeds[self.vessel]:g} knots; slower ships bear more."


def through(route: Route) -> str:
    return series([TITLES.get(name, name) for name in sorted(route.passages)], len(TITLES))
