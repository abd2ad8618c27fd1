"""Turns a scenario into a `Task`: its cargoes as arrays, and the cost of every way to sail."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from stockade.models.voyages.core.fleet import SLACK
from stockade.models.voyages.core.instance import NO_ROUTE, Instance
from stockade.models.voyages.core.task import Orders, Ship, Task
from stockade.schema.arrays import Floats, Ints


def task_of(instance: Instance) -> Task:
    problem, cargoes, plant = instance.problem, instance.problem.cargoes, instance.plant
    if plant is not None and instance.blend:
        plant = plant.unpriced()
    ports = {port: number for number, port in enumerate(problem.port_ids)}
    by_close = np.argsort(instance.closes, kind="stable")
    days, berths = np.arange(instance.days + 1), instance.berths or 0
    largest = problem.vessels["capacity"].max() * (1 + SLACK)
    fitting = (np.sort(cargoes["quantity"]).cumsum() <= largest).sum()
    orders = Orders(
        port=np.array([ports[terminal] for terminal in cargoes["terminal"]], np.int64),
        quantity=np.array(cargoes["quantity"]),
        opens=np.array(instance.opens),
        closes=np.array(instance.closes),
        price=np.array(instance.prices),
        by_close=by_close,
        sorted_closes=instance.closes[by_close],
        period=0 * days if plant is None else plant.period(days),
        ports=len(ports),
        max_stops=max(min(problem.max_stops, int(fitting)), 1),
        boil_off=float(problem.boil_off),
        boil_off_price=0.0 if instance.blend else float(problem.boil_off_price),
        port_days=float(problem.port_days),
        berths=berths if berths < len(cargoes) else 0,
    )
    ways, burn = _Ways.of(instance, ports), plant.burn if plant else 0.0
    return Task(
        orders=orders,
        ships=[ways.ship(number, burn) for number in range(len(problem.vessels))],
        roster=instance.roster,
        plant=plant,
        reward=cargoes["quantity"] * instance.prices * instance.profit,
        required=~cargoes["spot"],
    )


@dataclass(frozen=True)
class _Ways:
    """Every route in both directions, and a leg of nothing within each port, sorted by pair."""

    instance: Instance
    ports: int
    pair: Ints
    route: Ints
    distance: Floats
    risk: Floats  # by way and speed

    @staticmethod
    def of(instance: Instance, ports: dict[str, int]) -> _Ways:
        size, routes = len(ports), instance.routes
        ways = [(port * size + port, 0.0, NO_ROUTE) for port in range(size)]
        for number, route in enumerate(routes):
            if route.ends[0] in ports and route.ends[1] in ports:
                a, b = ports[route.ends[0]], ports[route.ends[1]]
                ways += [(pair, route.distance, number) for pair in (a * size + b, b * size + a)]
        pair, distance, numbers = map(np.array, zip(*sorted(ways), strict=True))
        risks = np.array(
            [*(route.risk for route in routes), np.zeros(len(instance.problem.all_speeds))]
        )
        return _Ways(instance, size, pair, numbers, distance, risks[numbers])

    def ship(self, number: int, burn: float) -> Ship:
        instance, problem, paces = self.instance, self.instance.problem, self.instance.paces[number]
        shut = instance.shut[number]
        usable = np.array([*(not one.passages & shut for one in instance.routes), True])[self.route]
        sailed = (self.distance > 0)[:, None] | (np.arange(len(paces)) == 0)
        way, pace = np.nonzero(usable[:, None] & sailed)
        days = self.distance[way] / (24 * np.array(paces)[pace, 0])
        order = np.lexsort((days, self.pair[way]))
        way, days, (speed, laden, ballast, slot) = (
            way[order],
            days[order],
            np.array(paces)[pace[order]].T,
        )
        risk = self.risk[way, slot.astype(np.int64)]
        if instance.blend:
            share, distance = problem.risk_weight, self.distance[way]
            cost = (1 - share) * distance / instance.longest + share * risk / instance.riskiest
            cost *= instance.class_weights[number]
        else:
            fuel = days * np.where(self.pair[way] % self.ports > 0, laden, ballast)
            cost = problem.fuel_price * fuel + self._fees(number)[way]
        capacity, min_fill, daily_cost = (
            float(problem.vessels[key][number]) for key in ("capacity", "min_fill", "daily_cost")
        )
        # A day's wait adds load * boil_off / kept to the load, and kept >= quantity / capacity.
        most_burnt = problem.boil_off * capacity**2 / float(problem.cargoes["quantity"].min())
        return Ship(
            number=number,
            capacity=capacity * (1 + SLACK / 2),
            least=capacity * max(min_fill - SLACK / 2, 0.0),
            daily_cost=0.0 if instance.blend else daily_cost,
            every_day=bool(burn * most_burnt > daily_cost),
            due=instance.roster.latest_back[number],
            first_way=np.searchsorted(self.pair[way], np.arange(self.ports**2 + 1)),
            route=self.route[way],
            speed=np.ascontiguousarray(speed),
            days=days,
            cost=cost,
            risk=risk,
        )

    def _fees(self, number: int) -> Floats:
        instance, fees = self.instance, np.zeros(len(self.pair))
        ports, book = instance.problem.port_ids, instance.fees[number]
        for way in np.flatnonzero(self.distance).tolist() if book.ports or book.passages else ():
            end, route = int(self.pair[way]) % self.ports, instance.routes[self.route[way]]
            fees[way] = book.on_leg(route.passages, ports[end], laden=end > 0)
        return fees
