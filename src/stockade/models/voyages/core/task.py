"""What a method minimises, as arrays. Other costs turn it to why no schedule exists."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from stockade.models.voyages.core.instance import NO_ROUTE, SLACK, Instance
from stockade.models.voyages.core.stock import Plant
from stockade.schema.arrays import Bools, Floats, Ints


class Orders(NamedTuple):
    port: Ints  # the plant is port 0
    quantity: Floats
    opens: Floats
    closes: Floats
    price: Floats  # of a m³ that is lost
    by_close: Ints  # the cargoes, in order of their windows' ends
    sorted_closes: Floats
    period: Ints  # of each day
    ports: int
    max_stops: int
    boil_off: float
    port_days: float


class Ship(NamedTuple):
    """The ways from port a to port b begin at `first_way[a * ports + b]`, shortest first."""

    number: int
    capacity: float
    least: float
    daily_cost: float
    every_day: bool  # whether needless waiting can pay, by burning off a surplus
    first_way: Ints
    route: Ints
    days: Floats
    cost: Floats
    risk: Floats


@dataclass(frozen=True)
class Task:
    """Minimise the cost of the voyages, the plant and whatever is conceded, less the rewards."""

    orders: Orders
    ships: Sequence[Ship]
    counts: Ints
    reuse: bool
    plant: Plant | None
    reward: Floats  # for serving each cargo
    required: Bools
    may_hire: bool = False  # further ships, at a cost of 1 each
    may_buy: bool = False  # further production, at a cost of 1 per largest shipload
    whole: bool = False  # every schedule's value is a whole number

    @property
    def days(self) -> int:
        """Every voyage leaves before this day."""
        return len(self.orders.period) - 1

    @property
    def shipload(self) -> float:
        return max(ship.capacity for ship in self.ships)

    @property
    def burn(self) -> float:
        return _burn(self.plant)

    def free_of_charge(self) -> Task:
        """The same rules, with no cost and no reward."""
        ships = [ship._replace(daily_cost=0.0, cost=0 * ship.cost) for ship in self.ships]
        orders = self.orders._replace(price=0 * self.reward)
        plant = self.plant and _unpriced(self.plant)
        return replace(self, orders=orders, ships=ships, plant=plant, reward=0 * self.reward)

    def usual_cost(self) -> float:
        """The order of what serving one cargo costs or earns."""
        dearest = max(
            2 * (ship.cost + ship.daily_cost * ship.days).max(initial=0) for ship in self.ships
        )
        if self.plant is not None:
            dearest += self.shipload * (self.plant.cost.max() + self.plant.storage_cost.max())
        return float(dearest + self.reward.max()) or 1.0

    def floor(self) -> float:
        """No schedule's value is below this, plus the cost of its voyages."""
        plant = self.plant
        storage = 0.0 if plant is None else plant.storage_cost.sum() * plant.least
        return float(storage - self.reward.sum())

    def ceiling(self) -> float:
        """No schedule's value is above this."""
        orders, plant = self.orders, self.plant
        last_leaving = self.days + orders.port_days
        each = max(
            2 * ship.cost.max(initial=0)
            + ship.daily_cost * (last_leaving + ship.days.max(initial=0))
            + ship.capacity * orders.price.max()
            for ship in self.ships
        )
        total = len(self.reward) * (each + 2)
        if plant is not None:
            total += plant.cost @ plant.capacity + plant.storage_cost.sum() * plant.most
            total += plant.least / self.shipload * self.may_buy
        return float(total)


def _unpriced(plant: Plant) -> Plant:
    return replace(plant, cost=0 * plant.cost, storage_cost=0 * plant.cost)


def _burn(plant: Plant | None) -> float:
    """The most that loading one more m³ can save, which is the storage of an initial surplus."""
    return float(plant.storage_cost.sum()) if plant and plant.initial > plant.least else 0.0


def task_of(instance: Instance) -> Task:
    problem, cargoes, plant = instance.problem, instance.problem.cargoes, instance.plant
    if plant is not None and instance.blend:
        plant = _unpriced(plant)
    ports = {port: number for number, port in enumerate(problem.port_ids)}
    by_close = np.argsort(instance.closes, kind="stable")
    days = np.arange(max(math.floor(instance.closes.max() + SLACK), 0) + 2)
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
        max_stops=min(problem.max_stops, len(cargoes)),
        boil_off=float(problem.boil_off),
        port_days=float(problem.port_days),
    )
    ways = _Ways.of(instance, ports)
    return Task(
        orders=orders,
        ships=[ways.ship(number, _burn(plant)) for number in range(len(problem.vessels))],
        counts=np.minimum(problem.vessels["count"], len(cargoes)).astype(np.int64),
        reuse=problem.reuse,
        plant=plant,
        reward=cargoes["quantity"] * instance.prices,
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
    risk: Floats  # by way and class

    @staticmethod
    def of(instance: Instance, ports: dict[str, int]) -> _Ways:
        size, routes = len(ports), instance.routes
        ways = [(port * size + port, 0.0, NO_ROUTE) for port in range(size)]
        for number, route in enumerate(routes):
            if route.ends[0] in ports and route.ends[1] in ports:
                a, b = ports[route.ends[0]], ports[route.ends[1]]
                ways += [(pair, route.distance, number) for pair in (a * size + b, b * size + a)]
        pair, distance, numbers = map(np.array, zip(*sorted(ways), strict=True))
        risks = np.array([*(route.risk for route in routes), np.zeros(len(instance.shut))])
        return _Ways(instance, size, pair, numbers, distance, risks[numbers])

    def ship(self, number: int, burn: float) -> Ship:
        instance, problem = self.instance, self.instance.problem
        shut, share = instance.shut[number], problem.risk_weight
        usable = np.array([*(not one.passages & shut for one in instance.routes), True])[self.route]
        distance, risk = self.distance[usable], self.risk[usable, number]
        blend = (1 - share) * distance / instance.longest + share * risk / instance.riskiest
        capacity, min_fill, speed, daily_cost = (
            float(problem.vessels[key][number])
            for key in ("capacity", "min_fill", "speed", "daily_cost")
        )
        # A day's wait adds load * boil_off / kept to the load, and kept >= quantity / capacity.
        most_burnt = problem.boil_off * capacity**2 / float(problem.cargoes["quantity"].min())
        return Ship(
            number=number,
            capacity=capacity * (1 + SLACK / 2),
            least=capacity * max(min_fill - SLACK / 2, 0.0),
            daily_cost=0.0 if instance.blend else daily_cost,
            every_day=bool(burn * most_burnt > daily_cost),
            first_way=np.searchsorted(self.pair[usable], np.arange(self.ports**2 + 1)),
            route=self.route[usable],
            days=distance / (24 * speed),
            cost=blend * instance.class_weights[number] * instance.blend,
            risk=risk,
        )
