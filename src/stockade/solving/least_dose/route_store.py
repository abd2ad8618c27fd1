"""The routes that have given cuts, kept with their doses so that other nodes need not seek them.

Each set of upgrades, and each sensor that may fail, has weak routes of its own. Growing trees for
them again at every node would take most of the proof's time. The store only proposes routes: their
cuts are made afresh from their edges, so nothing here bears on a bound's validity.
"""

from __future__ import annotations

import threading
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stockade.schema.arrays import Floats, Ints
from stockade.solving.kernels import lean_kernel
from stockade.solving.least_dose.evaders import Purchase
from stockade.solving.least_dose.route_arrays import PairNetwork, RouteBatch
from stockade.solving.least_dose.shortlist import Shortlist

_ROOM = 4_000  # routes. When it is full, the longest unused gives way
_MOST_PROPOSED = 30  # under `worst`
_LEAST_LACK = 1e-9  # so that it can divide


class _Weighing(NamedTuple):
    """What `_weigh` takes and fills. Each array is by route."""

    given_doses: Floats
    installed: Floats  # the largest dose from one installed sensor that may fail
    lacks: Floats
    doses: Floats  # output: about the route's dose, as its deepest cut counts it
    leaders: Ints  # output: the column that does most for it
    # These are scratch: sums over the columns so far, or over those of the present site.
    capped: Floats
    at_site: Floats
    best_site: Floats
    best_column: Floats


class RouteStore:
    """Routes, with the dose of each column of one shortlist. Any thread may use it."""

    def __init__(self, network: PairNetwork, shortlist: Shortlist) -> None:
        self._network = network
        self._shortlist = shortlist
        self._lock = threading.Lock()
        self._slots: dict[bytes, int] = {}  # by a route's pair and edges
        self._routes: list[Ints] = []  # by slot: its pair, and then its edges
        self._doses = np.zeros((len(shortlist.choices), _ROOM), np.float32)  # by column and slot
        self._pairs = np.zeros(_ROOM, np.int64)
        self._given_doses = np.zeros(_ROOM)
        self._installed = np.zeros(_ROOM)
        self._last_used = np.zeros(_ROOM, np.int64)
        self._turn = 0

    def keep(
        self, routes: RouteBatch, first: int, given: Floats, installed: Floats, doses: Floats
    ) -> None:
        """Add so many of a batch's routes, from the first, as these arrays have rows.

        They are as in `_Weighing`, but `doses` is by route and then by column.
        """
        with self._lock:
            self._turn += 1
            for place, number in enumerate(range(first, first + len(doses))):
                edges = routes.edges[routes.starts[number] : routes.starts[number + 1]]
                route = np.concatenate([routes.pairs[number : number + 1], edges])
                if (slot := self._slots.get(route.tobytes())) is None:
                    slot = self._claim(route)
                    self._doses[:, slot] = doses[place]
                    self._pairs[slot] = routes.pairs[number]
                    self._given_doses[slot] = given[place]
                    self._installed[slot] = installed[place]
                self._last_used[slot] = self._turn

    def _claim(self, route: Ints) -> int:
        slot = len(self._routes)
        if slot < _ROOM:
            self._routes.append(route)
        else:
            slot = int(self._last_used.argmin())
            del self._slots[self._routes[slot].tobytes()]
            self._routes[slot] = route
        self._slots[route.tobytes()] = slot
        return slot

    def propose(
        self, bought: Purchase, settled: list[int], sought: Floats, needs: Floats | float
    ) -> RouteBatch:
        """Varied routes that seem to fall short of `sought`, which is by pair, in order of pair.

        The columns of the purchase that are `settled` count as given.
        `needs` is by pair under `worst`. Otherwise it is about the dose that any cut asks for.
        """
        network = self._network
        with self._lock:
            count = len(self._routes)
            pairs = self._pairs[:count]
            given = self._given_doses[:count] + self._doses[settled, :count].sum(axis=0)
            lacks = needs[pairs] - given if isinstance(needs, np.ndarray) else np.full(count, needs)
            scratch = np.zeros((4, count))
            outputs = np.zeros(count), np.zeros(count, np.int64)
            weighing = _Weighing(given, self._installed[:count], lacks, *outputs, *scratch)
            sites = self._shortlist.failing_sites
            rest = bought.only(
                np.array([one not in settled for one in bought.columns.tolist()], bool)
            )
            _weigh(self._doses, *rest, sites, network.fails, weighing)
            short = np.flatnonzero(weighing.doses < sought[pairs])
            if network.worst:  # of routes that lean on the same sensor, one is enough
                short = short[np.argsort(weighing.doses[short] / sought[pairs[short]])]
                kinds = weighing.leaders[short] * len(sought) + pairs[short]
                chosen = short[np.sort(np.unique(kinds, return_index=True)[1])[:_MOST_PROPOSED]]
            else:
                short = short[np.argsort(weighing.doses[short])]
                chosen = short[np.unique(pairs[short], return_index=True)[1]]
            found = [self._routes[slot][1:] for slot in chosen.tolist()]
            starts = np.cumsum([0, *map(len, found)])
            return RouteBatch(starts, np.concatenate([starts[:0], *found]), pairs[chosen])


@lean_kernel
def _weigh(
    doses: NDArray[np.float32],
    columns: Ints,
    shares: Floats,
    sites: Ints,
    fails: bool,
    weighing: _Weighing,
) -> None:
    """Fill in each route's dose and leader. The columns of one site must follow each other."""
    given, installed, lacks, total, leaders, capped, at_site, best_site, best_column = weighing
    for place in range(len(columns)):
        column = columns[place]
        share = shares[place]
        own = doses[column]
        may_fail = fails and sites[column] >= 0
        same_site = place > 0 and sites[column] == sites[columns[place - 1]]
        for route in range(len(given)):
            lack = max(lacks[route] + installed[route], _LEAST_LACK)
            dose = min(own[route], lack)
            credit = share * dose
            capped[route] += credit
            if credit > best_column[route]:
                best_column[route] = credit
                leaders[route] = column
            if may_fail:
                at_site[route] = credit + (at_site[route] if same_site else 0.0)
                best_site[route] = max(best_site[route], at_site[route])
                credit *= lack / (lack + max(dose - installed[route], 0.0))
            total[route] += credit
    for route in range(len(given)):
        of_strongest = total[route] - installed[route]
        total[route] = given[route] + min(of_strongest, capped[route] - best_site[route])
