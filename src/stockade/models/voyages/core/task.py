"""What a method minimises, as arrays. Other costs turn it to why no schedule exists."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from stockade.models.voyages.core.fleet import SLACK
from stockade.models.voyages.core.roster import Roster
from stockade.models.voyages.core.stock import Plant
from stockade.schema.arrays import Bools, Floats, Ints

_FEW_STOPS = 4
_NEVER = 1e9  # days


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
    boil_off_price: float
    port_days: float
    berths: int  # 0 if they cannot bind


class Ship(NamedTuple):
    """One class. A way is a route at a speed, in one direction.

    The ways from port a to port b begin at `first_way[a * ports + b]`, quickest first.
    """

    number: int
    capacity: float
    least: float
    daily_cost: float
    every_day: bool  # whether needless waiting can pay, by burning off a surplus
    due: Floats  # by day of leaving, when it must be back
    first_way: Ints
    route: Ints
    speed: Floats
    days: Floats
    cost: Floats
    risk: Floats


@dataclass(frozen=True)
class Task:
    """Minimise the cost of the voyages, the plant and whatever is conceded, less the rewards."""

    orders: Orders
    ships: Sequence[Ship]
    roster: Roster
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
    def reuse(self) -> bool:
        return self.roster.reuse

    @property
    def counts(self) -> Ints:
        return np.asarray(self.roster.available.max(axis=1))

    @property
    def shipload(self) -> float:
        return max(ship.capacity for ship in self.ships)

    @property
    def burn(self) -> float:
        return self.plant.burn if self.plant else 0.0

    @property
    def conceding(self) -> bool:
        return self.may_hire or self.may_buy

    @property
    def long(self) -> bool:
        """Whether voyages can have too many stops to be walked without closer bounds."""
        return self.orders.max_stops > _FEW_STOPS

    def least_by_pair(self, measure: Callable[[Ship], Floats]) -> Floats:
        """The least of any class's ways between two ports; infinite if there is none."""
        least = np.full(self.orders.ports**2, np.inf)
        for ship in self.ships:
            pairs = np.repeat(np.arange(len(least)), np.diff(ship.first_way))
            np.minimum.at(least, pairs, measure(ship))
        return least.reshape(self.orders.ports, -1)

    @cached_property
    def leg_days(self) -> Floats:
        """By pair of cargoes, the quickest way between them."""
        ports = self.orders.port
        return self.least_by_pair(lambda ship: ship.days)[np.ix_(ports, ports)]

    @cached_property
    def follows(self) -> Bools:
        """By pair of cargoes, whether the second could come straight after the first."""
        orders = self.orders
        arrive = orders.opens[:, None] + orders.port_days + self.leg_days
        return np.asarray((arrive <= orders.closes + 2 * SLACK) & ~np.eye(len(arrive), dtype=bool))

    @cached_property
    def nearest(self) -> Ints:
        """For each cargo, the others by how easily a ship could go there and back."""
        apart = np.minimum(self.leg_days, _NEVER) + _NEVER * ~(self.follows & self.follows.T)
        np.fill_diagonal(apart, np.inf)
        return np.argsort(apart, axis=1, kind="stable")

    @property
    def timeless(self) -> bool:
        """Whether any voyage does as well if it leaves on day 0, and waits."""
        orders, ready = self.orders, self.roster.ready
        priced = any(ship.daily_cost for ship in self.ships) or orders.boil_off or self.plant
        dated = orders.berths or self.roster.docked or np.diff(ready).any()
        scarce = self.reuse and ((ready > 0) & (ready < len(self.reward))).any()
        return not (priced or dated or scarce)

    def on_day_zero(self) -> Task:
        roster = replace(
            self.roster, ready=self.roster.ready[:, :2].copy(), due=self.roster.due[:, :2].copy()
        )
        ships = [ship._replace(every_day=True) for ship in self.ships]
        orders = self.orders._replace(period=self.orders.period[:2])
        return replace(self, orders=orders, ships=ships, roster=roster)

    def free_of_charge(self) -> Task:
        """The same rules, with no cost and no reward."""
        ships = [ship._replace(daily_cost=0.0, cost=0 * ship.cost) for ship in self.ships]
        orders = self.orders._replace(price=0 * self.reward, boil_off_price=0.0)
        plant = self.plant and self.plant.unpriced()
        return replace(self, orders=orders, ships=ships, plant=plant, reward=0 * self.reward)

    def usual_cost(self) -> float:
        """The order of what serving one cargo costs or earns."""
        dearest = max(
            2 * (ship.cost + ship.daily_cost * ship.days).max(initial=0) for ship in self.ships
        )
        if self.plant is not None:
            dearest += self.shipload * (self.plant.cost.max() + self.plant.storage_cost.max())
        return float(dearest + max(self.reward.max(), self._usual_loss())) or 1.0

    def _usual_loss(self) -> float:
        orders = self.orders
        risk = max(ship.risk.max(initial=0) for ship in self.ships)
        days = max(ship.days.max(initial=0) for ship in self.ships)
        boiled = min(orders.boil_off * days, 1) * orders.boil_off_price
        return float((orders.quantity * (risk * orders.price + boiled)).max())

    def floor(self) -> float:
        """No schedule's value is below this, plus the cost of its voyages."""
        plant = self.plant
        storage = 0.0 if plant is None else plant.storage_cost.sum() * plant.least
        return float(storage - self.reward.sum())

    def sailing_floor(self) -> float:
        """The least that the voyages cost, by the best of three ways to share it among cargoes.

        Each has a leg that leads to it. And a voyage costs a round trip to any of its stops, of
        which a cargo takes its share of the stops, or of the capacity.
        """
        orders = self.orders
        legs = self.least_by_pair(lambda ship: ship.cost + ship.daily_cost * ship.days)
        apart = legs.copy()
        for port in range(orders.ports):
            np.minimum(apart, apart[:, port, None] + apart[port], out=apart)
        alone = np.flatnonzero(np.bincount(orders.port, minlength=orders.ports) < 2)
        legs[alone, alone] = np.inf
        trip = (apart[0] + apart[:, 0])[orders.port]
        by_load = trip * orders.quantity / self.shipload
        shares = np.array([legs.min(axis=0)[orders.port], trip / orders.max_stops, by_load])
        return float(np.where(self.required, shares, np.minimum(shares, self.reward)).sum(1).max())

    def ceiling(self) -> float:
        """No schedule's value is above this."""
        orders, plant = self.orders, self.plant
        last_leaving = self.days + orders.port_days
        each = max(
            2 * ship.cost.max(initial=0)
            + ship.daily_cost * (last_leaving + ship.days.max(initial=0))
            + ship.capacity * (orders.price.max() + orders.boil_off_price)
            for ship in self.ships
        )
        total = len(self.reward) * (each + 2)
        if plant is not None:
            total += plant.cost @ plant.capacity + plant.storage_cost.sum() * plant.most
            total += plant.least / self.shipload * self.may_buy
        return float(total)
