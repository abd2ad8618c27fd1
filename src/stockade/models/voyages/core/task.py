"""What a method minimises, as arrays: the scheduling of the cargoes that are not fixed or sailed.

Here a cargo is known by its place among those, and a port by its place in `Problem.port_ids`, so
the plant is port 0. A ship that is set apart is a class of its own, after the scenario's classes.
With other costs, the same task asks why no schedule exists.
"""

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
_NEVER = 1e9  # days: longer than any leg, yet finite, so that sums of it still rank


class Orders(NamedTuple):
    """The cargoes, and the rules that every class shares, in a form that kernels take."""

    port: Ints  # by cargo, as are the next six
    quantity: Floats
    opens: Floats  # the start of its window
    closes: Floats  # the last arrival that is allowed, however late
    late_after: Floats  # the end of its window
    change_cost: Floats  # of serving it but on its `VesselClass.booked_day`
    price: Floats  # of a m³ that is lost
    by_close: Ints  # the cargoes, in order of their windows' ends
    sorted_closes: Floats  # those ends
    period: Ints  # by day, up to and including `FleetTask.days`, the plant's period
    ports: int  # how many there are
    max_stops: int
    boil_off: float  # the share of a load that is lost in a day
    boil_off_price: float
    port_days: float
    berths: int  # 0 if they cannot bind
    today: int  # the first day of leaving
    late_cost: float  # for a day
    closure_starts: Floats  # by closure
    closure_ends: Floats


class VesselClass(NamedTuple):
    """One class of ship and its ways. A way is an open route at one speed, in one direction.

    With pair = a * ports + b, the ways from port a to port b are those from `first_way[pair]` up
    to `first_way[pair + 1]`, quickest first.
    """

    number: int
    capacity: float  # m³
    least: float  # the filling limit: the least load on a laden leg
    daily_cost: float  # 0 under blend
    every_day: bool  # whether pricing must try days of leaving that only add to the first wait
    due: Floats  # by day of leaving, the latest that any of its ships may be back
    may_carry: Bools  # by cargo
    booked_day: Ints  # by cargo, when the standing plan has it leave on this very ship; else -1
    has_booking: Bools  # by day of leaving, whether it is any cargo's `booked_day`
    first_way: Ints
    least_cost: Floats  # by pair, the least `cost` of its ways
    route: Ints  # by way, as are the rest
    speed: Floats
    days: Floats  # at sea
    cost: Floats  # fuel and fees; or under blend, the leg's whole part of the objective
    risk: Floats  # the expected share of the load that is lost
    closable: Bools  # by way and closure, whether the way uses that passage


def way_costs(ship: VesselClass) -> Floats:
    """By way, its cost with that of the ship's days at sea."""
    return ship.cost + ship.daily_cost * ship.days


@dataclass(frozen=True)
class FleetTask:
    """Choose voyages that serve each required cargo once, and each other one at most once.

    A schedule's value, which is minimised, is `fixed_cost`, plus the cost of its voyages, of the
    plant and of whatever is hired or bought, less the rewards of the cargoes that it serves.
    The roster, the plant and `berths_taken` already allow for the fixed and sailed voyages.

    `fixed_cost` has each ship at sea come home in time for its first day in the roster. One that
    is not needed so soon may come a cheaper way, and its `home_savings` are taken off the value.
    """

    orders: Orders
    ships: Sequence[VesselClass]
    roster: Roster
    plant: Plant | None
    cargo_rows: Ints  # by cargo, its row in the scenario's table
    reward: Floats  # by cargo, for serving it
    required: Bools  # by cargo
    berths_taken: Ints  # by day, the fixed voyages that leave
    fixed_cost: float  # of the fixed voyages, less their rewards
    classes: Ints  # by class here, the scenario's
    booked: Bools  # by cargo, whether the standing plan serves it
    # By class and first day of leaving, the last being never. It never falls. None if all are 0.
    home_savings: Floats | None = None
    may_hire: bool = False  # further ships, at a cost of 1 each
    may_buy: bool = False  # further production, at a cost of 1 per `shipload`
    whole: bool = False  # every schedule's value is a whole number

    @property
    def cargoes(self) -> int:
        return len(self.reward)

    @property
    def days(self) -> int:
        """Every voyage leaves before this day."""
        return len(self.orders.period) - 1

    @property
    def reuse(self) -> bool:
        return self.roster.reuse

    @property
    def counts(self) -> Ints:
        """By class, the most ships that are available on any one day."""
        return np.asarray(self.roster.available.max(axis=1))

    @property
    def shipload(self) -> float:
        """The largest capacity, which is the unit of volume in the linear programs."""
        return max(ship.capacity for ship in self.ships)

    @property
    def most_saved_by_loading(self) -> float:
        return self.plant.most_saved_by_loading if self.plant else 0.0

    @property
    def hireable(self) -> Bools:
        """By class, whether further ships may be hired. No ship that is set apart has a double."""
        return (np.arange(len(self.ships)) < len(self.ships) - self.roster.apart) & self.may_hire

    @property
    def most_surcharge(self) -> float:
        """The most that changing one cargo, and delivering it late, can cost."""
        orders = self.orders
        lateness = orders.late_cost * (orders.closes - orders.late_after)
        return float((orders.change_cost + lateness).max())

    @property
    def conceding(self) -> bool:
        """Whether the limits on ships or on production may be passed, at a price."""
        return self.may_hire or self.may_buy

    @property
    def long(self) -> bool:
        """Whether voyages can have so many stops that pricing needs the ng-route bounds."""
        return self.orders.max_stops > _FEW_STOPS

    def least_by_pair(self, measure: Callable[[VesselClass], Floats]) -> Floats:
        """By port and port, the least `measure` of any class's way; infinite if there is none."""
        least = np.full(self.orders.ports**2, np.inf)
        for ship in self.ships[: len(self.ships) - self.roster.apart]:  # the others share theirs
            pair_of_way = np.repeat(np.arange(len(least)), np.diff(ship.first_way))
            np.minimum.at(least, pair_of_way, measure(ship))
        return least.reshape(self.orders.ports, -1)

    @cached_property
    def leg_days(self) -> Floats:
        """By cargo and cargo, the days of the quickest way from the first to the second."""
        ports = self.orders.port
        return self.least_by_pair(lambda ship: ship.days)[np.ix_(ports, ports)]

    @cached_property
    def follows(self) -> Bools:
        """By cargo and cargo, whether the windows let the second come straight after the first."""
        orders = self.orders
        arrive = orders.opens[:, None] + orders.port_days + self.leg_days
        return np.asarray((arrive <= orders.closes + 2 * SLACK) & ~np.eye(len(arrive), dtype=bool))

    @cached_property
    def nearest(self) -> Ints:
        """By cargo, the others, nearest first. Those that could form a loop with it lead."""
        can_loop = self.follows & self.follows.T
        apart = np.minimum(self.leg_days, _NEVER) + np.where(can_loop, 0.0, _NEVER)
        np.fill_diagonal(apart, np.inf)
        return np.argsort(apart, axis=1, kind="stable")

    @property
    def timeless(self) -> bool:
        """Whether any voyage does as well if it leaves on day 0, and waits."""
        orders = self.orders
        roster = self.roster
        time_costs = any(ship.daily_cost for ship in self.ships) or orders.boil_off or self.plant
        dated = orders.berths or roster.docked or roster.holds_jobs or np.diff(roster.ready).any()
        must_reuse = self.reuse and ((roster.ready > 0) & (roster.ready < self.cargoes)).any()
        replanned = roster.apart or orders.late_cost or len(orders.closure_ends)
        return not (time_costs or dated or must_reuse or replanned)

    def on_day_zero(self) -> FleetTask:
        """A `timeless` task in which every voyage leaves on day 0. It has the same optimum."""
        roster = self.roster
        return replace(
            self,
            orders=self.orders._replace(period=self.orders.period[:2]),
            ships=[ship._replace(every_day=True) for ship in self.ships],
            roster=replace(roster, ready=roster.ready[:, :2].copy(), due=roster.due[:, :2].copy()),
            berths_taken=self.berths_taken[:2],
        )

    def free_of_charge(self) -> FleetTask:
        """The same rules, with no cost and no reward."""
        nothing = np.zeros(self.cargoes)
        pairs = self.orders.ports**2
        return replace(
            self,
            orders=self.orders._replace(
                price=nothing, boil_off_price=0.0, change_cost=nothing, late_cost=0.0
            ),
            ships=[
                ship._replace(daily_cost=0.0, cost=0 * ship.cost, least_cost=np.zeros(pairs))
                for ship in self.ships
            ],
            plant=self.plant and self.plant.unpriced(),
            reward=nothing,
            fixed_cost=0.0,
            home_savings=None,
        )

    def usual_cost(self) -> float:
        """The order of what one cargo costs or earns, which scales penalties. It is above 0."""
        dearest = max(2 * way_costs(ship).max(initial=0) for ship in self.ships)
        if self.plant is not None:
            dearest += self.shipload * (self.plant.cost.max() + self.plant.storage_cost.max())
        return float(dearest + max(self.reward.max(), self._usual_loss())) or 1.0

    def _usual_loss(self) -> float:
        """The most that a cargo's risk and boil-off cost on one leg, roughly."""
        orders = self.orders
        risk = max(ship.risk.max(initial=0) for ship in self.ships)
        days = max(ship.days.max(initial=0) for ship in self.ships)
        boiled = min(orders.boil_off * days, 1) * orders.boil_off_price
        return float((orders.quantity * (risk * orders.price + boiled)).max())

    def floor(self) -> float:
        """No schedule's value is below this, plus the cost of its voyages.

        Valid since it takes every reward and saving, and charges the plant only for storing its
        least stock.
        """
        plant = self.plant
        storage = 0.0 if plant is None else plant.storage_cost.sum() * plant.least
        saved = 0.0 if self.home_savings is None else self.home_savings[:, -1].sum()
        return float(storage - self.reward.sum() - saved) + self.fixed_cost

    def sailing_floor(self) -> float:
        """What can be added to `floor`: the best of three ways to charge voyages to their cargoes.

        1. Each cargo pays for the cheapest leg that leads to it.
        2. A voyage costs at least the round trip to any one of its stops, so each cargo pays its
           own round trip over `max_stops`.
        3. Or it pays that round trip times its share of a shipload.

        None charges a voyage's cargoes more than it costs. An optional cargo pays at most its
        reward, which is what declining it forgoes.
        """
        orders = self.orders
        legs = self.least_by_pair(way_costs)
        paths = legs.copy()
        for port in range(orders.ports):  # Floyd-Warshall
            np.minimum(paths, paths[:, port, None] + paths[port], out=paths)
        # A leg within a port needs a second cargo there.
        alone = np.flatnonzero(np.bincount(orders.port, minlength=orders.ports) < 2)
        legs[alone, alone] = np.inf
        round_trip = (paths[0] + paths[:, 0])[orders.port]
        by_leg = legs.min(axis=0)[orders.port]
        by_stop = round_trip / orders.max_stops
        by_load = round_trip * orders.quantity / self.shipload
        charges = np.array([by_leg, by_stop, by_load])
        charges = np.where(self.required, charges, np.minimum(charges, self.reward))
        return float(charges.sum(axis=1).max())

    def ceiling(self) -> float:
        """No schedule's value is above this, so a bound that passes it proves that none exists.

        Valid since each cargo is charged two of the dearest legs, a ship for the whole calendar,
        the loss of a full load, the most surcharge, and 1 each for a hired ship and a bought load.
        """
        orders = self.orders
        last_leaving = self.days + orders.port_days
        dearest_voyage = max(
            2 * ship.cost.max(initial=0)
            + ship.daily_cost * (last_leaving + ship.days.max(initial=0))
            + ship.capacity * (orders.price.max() + orders.boil_off_price)
            for ship in self.ships
        )
        total = self.cargoes * (dearest_voyage + self.most_surcharge + 2)
        if (plant := self.plant) is not None:
            total += plant.cost @ plant.capacity + plant.storage_cost.sum() * plant.most
            if self.may_buy:
                total += plant.least / self.shipload
        return float(total) + self.fixed_cost
