"""Seeks the routes whose cuts a relaxation's solution may violate.

Only the exact search, for a whole x, must miss none. The others weigh each fraction of a choice
about as its cut will, and may miss some, which can only weaken a bound.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from stockade.schema.arrays import Bools, Floats, Ints
from stockade.solving.least_dose.dose_trees import NO_CAPS, CappedSensors
from stockade.solving.least_dose.failures import without_sensor
from stockade.solving.least_dose.game import MOST_DOSE
from stockade.solving.least_dose.route_arrays import PairNetwork, RouteBatch
from stockade.solving.least_dose.separation import RouteFinder, find_routes
from stockade.solving.least_dose.shortlist import Shortlist, add_doses
from stockade.solving.tolerances import INTEGRALITY

_ALTERNATIVES = 12  # routes from each origin, besides the best
_FAILURE_ALTERNATIVES = 4  # likewise, for each sensor that is disabled
_LEAST_DISABLED = 0.5  # a site with a smaller share is left to the cut of the strongest


class Purchase(NamedTuple):
    """Shares of some columns of a shortlist, which rise."""

    columns: Ints
    shares: Floats

    def only(self, which: Bools) -> Purchase:
        return Purchase(self.columns[which], self.shares[which])


class EvaderSearch:
    """One search, from the doses that `finder.edge_doses` holds before any purchase."""

    def __init__(
        self, network: PairNetwork, shortlist: Shortlist, finder: RouteFinder, sought: Floats
    ) -> None:
        """`sought` is by pair: the dose below which a route is wanted."""
        self._network = network
        self._shortlist = shortlist
        self._finder = finder
        self._sought = sought
        self.work = 0.0  # done, until the caller takes it

    def add_upgrades(self, bought: Purchase, lack: float) -> Purchase:
        """Add the doses of the upgrades in a purchase, and return its sensors.

        A fraction of one that shuts an edge earns that share of what a route lacks, and no more.
        """
        by_column = self._shortlist.by_column
        is_sensor = bought.columns < self._shortlist.sensors
        for column, share in zip(*bought.only(~is_sensor), strict=True):
            entries = slice(by_column.starts[column], by_column.starts[column + 1])
            doses = np.minimum(
                by_column.values[entries], lack if share < 1 - INTEGRALITY else MOST_DOSE
            )
            self._finder.edge_doses[by_column.indices[entries]] += share * doses
        return bought.only(is_sensor)

    def routes(self, sensors: Purchase, cap: float | None, halved: bool = False) -> RouteBatch:
        """The routes that evade these sensors, whose doses are capped as in `CappedSensors`."""
        caps = NO_CAPS
        if cap is None or not len(sensors.columns):
            add_doses(self._shortlist.by_column, *sensors, self._finder.edge_doses)
        else:
            by_edge = self._shortlist.by_column.take(sensors.columns).transposed()
            self.work += 25.0 * len(by_edge.values)
            left = np.empty((len(self._network.out.starts), len(sensors.columns)), np.float32)
            entries = by_edge.starts, by_edge.indices, by_edge.values
            caps = CappedSensors(*entries, sensors.shares, cap, halved, left)
        return self._find(caps, _ALTERNATIVES)

    def with_one_disabled(self, sensors: Purchase, turn: int) -> Iterator[RouteBatch]:
        """The routes that evade these sensors with each site, or installed sensor, out in turn.

        They start at a different one for each `turn`, since the caller may stop early.
        """
        shortlist = self._shortlist
        edge_doses = self._finder.edge_doses
        before = edge_doses.copy()
        sites = shortlist.sites[sensors.columns]
        busy = np.flatnonzero(np.bincount(sites, sensors.shares) >= _LEAST_DISABLED)
        installed = self._network.fallible
        outages = len(busy) + installed.slices
        for outage in np.roll(np.arange(max(outages, 1)), -turn).tolist():
            edge_doses[:] = before
            working = sensors
            if outage < len(busy):
                working = sensors.only(sites != busy[outage])
            elif outages:
                edge_doses[:] = without_sensor(before, installed, outage - len(busy))
            add_doses(shortlist.by_column, *working, edge_doses)
            yield self._find(NO_CAPS, _FAILURE_ALTERNATIVES)

    def weakest_of_each_pair(self, batches: Iterator[RouteBatch]) -> RouteBatch:
        """Of this search's batches under `expected`, which are yet to be made: each pair's best."""
        found = [(batch, self._finder.pair_doses[batch.pairs]) for batch in batches]
        routes = RouteBatch.joined([batch for batch, _ in found])
        order = np.lexsort((np.concatenate([doses for _, doses in found]), routes.pairs))
        return routes.take(order[np.unique(routes.pairs[order], return_index=True)[1]])

    def _find(self, caps: CappedSensors, alternatives: int) -> RouteBatch:
        network = self._network
        count = find_routes(network, self._sought, caps, alternatives, self._finder)
        self.work += 3e5 + 25 * len(network.out.heads) * len(network.origin_nodes)
        return self._finder.routes.first(count)
