"""Turns a scenario into a `FleetTask`: its open cargoes as arrays, and the cost of every way."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stockade.models.voyages.core.apart import (
    cost_of_sailed,
    ships_apart,
    task_roster,
    with_ships_apart,
)
from stockade.models.voyages.core.fleet import SLACK
from stockade.models.voyages.core.instance import NO_ROUTE, Instance, Voyage
from stockade.models.voyages.core.stock import Plant
from stockade.models.voyages.core.task import FleetTask, Orders, VesselClass
from stockade.schema.arrays import Bools, Floats, Ints


def open_cargoes(instance: Instance) -> Ints:
    """The rows of the cargoes that no fixed or sailed voyage serves."""
    served = [cargo for voyage, _ in _settled(instance) for cargo in voyage.cargoes]
    return np.setdiff1d(np.arange(len(instance.closes)), np.array(served, np.int64))


def _settled(instance: Instance) -> list[tuple[Voyage, float]]:
    """The fixed and the sailed voyages, each with its load."""
    fixed = [(commitment.voyage, commitment.load) for commitment in instance.fixed]
    return fixed + [(sailed.voyage, sailed.load) for sailed in instance.sailed]


def task_of(instance: Instance) -> FleetTask:
    """A schedule's value here is the objective of the plan that adds the fixed and sailed voyages.

    Under profit it is the negative of that. There must be at least one open cargo, and each
    sailed voyage must have a way home.
    """
    problem = instance.problem
    rows = open_cargoes(instance)
    fixed_days = np.array([commitment.voyage.depart for commitment in instance.fixed], np.int64)
    plant = instance.plant
    if plant is not None:
        settled = _settled(instance)
        plant = plant.committed_to(
            [one.depart for one, _ in settled], [load for _, load in settled]
        )
        if instance.blend:
            plant = plant.unpriced()
    ports = {port: number for number, port in enumerate(problem.port_ids)}
    booked = np.isin(rows, list(instance.standing.bookings if instance.standing else ()))
    orders = _orders(instance, rows, booked, ports, plant)
    ways = _DirectedRoutes.of(instance, ports)
    saved = plant.most_saved_by_loading if plant else 0.0
    roster = task_roster(instance)
    classes = [
        ways.vessel_class(number, saved, roster.latest_back[number], len(rows))
        for number in range(len(problem.vessels))
    ]
    required = ~problem.cargoes["spot"][rows]
    revenue = orders.quantity * orders.price if instance.profit else np.zeros(len(rows))
    # To decline a booked cargo is to change it. That is charged now, and serving earns it back.
    dropping = np.where(required, 0.0, orders.change_cost)
    sailed_cost, home_savings = cost_of_sailed(instance, roster)
    fixed_cost = sum(commitment.cost for commitment in instance.fixed)
    return FleetTask(
        orders=orders,
        ships=with_ships_apart(instance, classes, roster, rows),
        roster=roster,
        plant=plant,
        cargo_rows=rows,
        reward=revenue + dropping,
        required=required,
        berths_taken=np.bincount(fixed_days, minlength=instance.days + 1),
        fixed_cost=float(fixed_cost + sailed_cost + dropping.sum()),
        classes=np.array([*range(len(classes)), *ships_apart(instance).values()]),
        booked=booked,
        home_savings=home_savings,
    )


def _orders(
    instance: Instance, rows: Ints, booked: Bools, ports: dict[str, int], plant: Plant | None
) -> Orders:
    """These `rows` of the cargoes, as kernels read them. `ports` has each port's number.

    `max_stops` is cut to what the largest ship can hold, and `berths` is 0 if it cannot bind.
    """
    problem = instance.problem
    cargoes = problem.cargoes
    quantity = cargoes["quantity"][rows]
    closes = instance.closes[rows] + instance.max_late
    by_close = np.argsort(closes, kind="stable")
    days = np.arange(instance.days + 1)
    berths = instance.berths or 0
    largest = problem.vessels["capacity"].max() * (1 + SLACK)
    most_aboard = int((np.sort(quantity).cumsum() <= largest).sum())
    return Orders(
        port=np.array([ports[terminal] for terminal in cargoes["terminal"][rows]], np.int64),
        quantity=quantity,
        opens=instance.opens[rows],
        closes=closes,
        late_after=instance.closes[rows],
        change_cost=np.where(booked, instance.change_cost, 0.0),
        price=instance.prices[rows],
        by_close=by_close,
        sorted_closes=closes[by_close],
        period=np.zeros_like(days) if plant is None else plant.period(days),
        ports=len(ports),
        max_stops=max(min(problem.max_stops, most_aboard), 1),
        boil_off=float(problem.boil_off),
        boil_off_price=0.0 if instance.blend else float(problem.boil_off_price),
        port_days=float(problem.port_days),
        berths=berths if berths < len(cargoes) else 0,
        today=instance.today,
        late_cost=instance.late_cost if instance.max_late else 0.0,
        closure_starts=np.array([closure.start for closure in instance.closures], np.float64),
        closure_ends=np.array([closure.end for closure in instance.closures], np.float64),
    )


@dataclass(frozen=True)
class _DirectedRoutes:
    """Every route in both directions, and a leg of nothing within each port, sorted by pair."""

    instance: Instance
    ports: int
    pair: Ints  # start * ports + end
    route: Ints
    distance: Floats
    risk: Floats  # with a column for each of `Problem.all_speeds`

    @staticmethod
    def of(instance: Instance, ports: dict[str, int]) -> _DirectedRoutes:
        """Each route between these ports in both directions, and a stay within each port."""
        size = len(ports)
        entries = [(port * size + port, 0.0, NO_ROUTE) for port in range(size)]
        for number, route in enumerate(instance.routes):
            if route.ends[0] in ports and route.ends[1] in ports:
                a, b = (ports[end] for end in route.ends)
                entries.append((a * size + b, route.distance, number))
                entries.append((b * size + a, route.distance, number))
        pair, distance, numbers = map(np.array, zip(*sorted(entries), strict=True))
        # `NO_ROUTE` is -1, so it finds the last row.
        no_risk = np.zeros(len(instance.problem.all_speeds))
        risks = np.array([*(route.risk for route in instance.routes), no_risk])
        return _DirectedRoutes(instance, size, pair, numbers, distance, risks[numbers])

    def vessel_class(
        self, number: int, most_saved_by_loading: float, due: Floats, cargoes: int
    ) -> VesselClass:
        """A class, with a way for each open directed route at each of its speeds.

        It may carry any of the `cargoes`, and none is booked on it.
        """
        instance = self.instance
        problem = instance.problem
        entry, pace, days = self._ways(number)
        speed, laden_fuel, ballast_fuel, slot = np.array(instance.paces[number])[pace].T
        risk = self.risk[entry, slot.astype(np.int64)]
        if instance.blend:
            weight = problem.risk_weight
            cost = (1 - weight) * self.distance[entry] / instance.longest
            cost += weight * risk / instance.riskiest
            cost *= instance.class_weights[number]
        else:
            laden = self.pair[entry] % self.ports > 0
            fuel = days * np.where(laden, laden_fuel, ballast_fuel)
            cost = problem.fuel_price * fuel + self._fees(number)[entry]
        capacity = float(problem.vessels["capacity"][number])
        min_fill = float(problem.vessels["min_fill"][number])
        daily_cost = float(problem.vessels["daily_cost"][number])
        # A day's wait adds load * boil_off / kept to the load, and kept >= quantity / capacity.
        # If that can save more storage than the day costs, needless waiting may pay.
        most_boiled = problem.boil_off * capacity**2 / float(problem.cargoes["quantity"].min())
        least_cost = np.full(self.ports**2, np.inf)
        np.minimum.at(least_cost, self.pair[entry], cost)
        return VesselClass(
            number=number,
            # Half of the slack that scoring allows, so that rounding cannot fail a voyage there.
            capacity=capacity * (1 + SLACK / 2),
            least=capacity * max(min_fill - SLACK / 2, 0.0),
            daily_cost=0.0 if instance.blend else daily_cost,
            every_day=bool(most_saved_by_loading * most_boiled > daily_cost),
            due=due,
            may_carry=np.ones(cargoes, bool),
            booked_day=np.full(cargoes, -1),
            has_booking=np.zeros(len(due), bool),
            first_way=np.searchsorted(self.pair[entry], np.arange(self.ports**2 + 1)),
            least_cost=least_cost,
            route=self.route[entry],
            speed=np.ascontiguousarray(speed),
            days=days,
            cost=cost,
            risk=risk,
            closable=self._closable[self.route[entry]],
        )

    @cached_property
    def _closable(self) -> Bools:
        """By route and closure, whether it uses that passage. The last row is for `NO_ROUTE`."""
        instance = self.instance
        closable = np.zeros((len(instance.routes) + 1, len(instance.closures)), bool)
        for place, closure in enumerate(instance.closures):
            closable[:-1, place] = [closure.passage in route.passages for route in instance.routes]
        return closable

    def _ways(self, number: int) -> tuple[Ints, Ints, Floats]:
        """By way of a class, sorted by pair and then by days: its entry here, pace and days."""
        shut = self.instance.shut[number]
        speeds = np.array([pace.speed for pace in self.instance.paces[number]])
        is_open = np.array([*(not route.passages & shut for route in self.instance.routes), True])
        # A leg of no distance is the same at any speed, so it has only the first.
        distinct = (self.distance > 0)[:, None] | (np.arange(len(speeds)) == 0)
        entry, pace = np.nonzero(is_open[self.route, None] & distinct)
        days = self.distance[entry] / (24 * speeds[pace])
        order = np.lexsort((days, self.pair[entry]))
        return entry[order], pace[order], days[order]

    def _fees(self, number: int) -> Floats:
        """By directed route, a class's tolls and dues. A leg of no distance pays none."""
        fees = np.zeros(len(self.pair))
        book = self.instance.fees[number]
        if not book.ports and not book.passages:
            return fees
        ports = self.instance.problem.port_ids
        for entry in np.flatnonzero(self.distance).tolist():
            end = int(self.pair[entry]) % self.ports
            route = self.instance.routes[self.route[entry]]
            fees[entry] = book.on_leg(route.passages, ports[end], laden=end > 0)
        return fees
