"""The arrays that the local search's kernels work on: a plan, and a pool of routes to watch.

The pool stands in for the whole graph, so that a move is judged without a shortest path.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stockade.schema.arrays import Bools, Floats, Ints
from stockade.solving.kernels import lean_kernel, lean_subkernel
from stockade.solving.least_dose.route_arrays import PairNetwork, RouteBatch
from stockade.solving.least_dose.shortlist import Shortlist, route_doses

Singles = NDArray[np.float32]

_POOL_ROUTES = 600  # the pool has room for these, and for a few more for each pair
_MOST_KEPT_EDGES = 512  # a longer route is not carried over to another shortlist

# The scalars of a walk. They are one record, so that kernels can change them in place.
_TALLY = np.dtype(
    [
        ("routes", "i8"),  # in the pool
        ("sensors", "i8"),  # in `plan`
        ("best_sensors", "i8"),  # in `best_plan`
        ("steps", "i8"),  # taken so far
        ("spend", "f8"),  # on `plan`
        ("best_value", "f8"),  # an estimate for `best_plan`
        ("work", "f8"),  # since `take_steps` was last called
    ]
)


class RoutePool(NamedTuple):
    """Routes that evaded recent plans. Each array is by route, and the tally says how many hold."""

    column_doses: Singles  # by route, then column
    spans: Ints  # (first, end): no column outside that range sees the route
    doses: Floats  # under the walk's plan, given dose included, and less `strongest`
    # These two are empty unless a sensor may fail.
    strongest: Floats  # the largest dose from one sensor, of the plan or installed
    strongest_installed: Floats
    pairs: Ints
    weights: Floats  # in the penalty
    last_used: Ints  # the last step at which it fell short, or was its pair's best
    hashes: Ints  # of its pair and edges
    lengths: Ints  # in edges
    edges: NDArray[np.int32]  # by route, then step, up to `_MOST_KEPT_EDGES`

    @classmethod
    def empty(cls, room: int, columns: int, fails: bool) -> RoutePool:
        return cls(
            column_doses=np.empty((room, columns), np.float32),
            spans=np.empty((room, 2), np.int64),
            strongest=np.empty(room * fails),
            strongest_installed=np.empty(room * fails),
            doses=np.empty(room),
            pairs=np.empty(room, np.int64),
            weights=np.empty(room),
            last_used=np.empty(room, np.int64),
            hashes=np.empty(room, np.int64),
            lengths=np.empty(room, np.int64),
            edges=np.empty((room, _MOST_KEPT_EDGES), np.int32),
        )

    def batch(self, count: int) -> RouteBatch:
        """Of the first `count` routes, those whose edges were all kept."""
        kept = np.flatnonzero(self.lengths[:count] <= _MOST_KEPT_EDGES)
        lengths = self.lengths[kept]
        in_use = np.arange(_MOST_KEPT_EDGES) < lengths[:, None]
        edges = self.edges[kept][in_use].astype(np.int64)
        return RouteBatch(np.append(0, np.cumsum(lengths)), edges, self.pairs[kept])


class WalkState(NamedTuple):
    """One thread's plan, its best plan, its pool and its scratch."""

    pool: RoutePool
    tally: NDArray[np.void]  # one record of `_TALLY`
    plan: Ints  # columns, of which the tally says how many hold
    best_plan: Ints  # likewise
    site_taken: Bools  # by site of the shortlist
    ones: Floats  # the share of each sensor of a plan
    new_route_doses: Floats  # scratch: one row, by column
    gains: Singles  # scratch, by column: how much adding it would lower the penalty
    dose_rises: Singles  # scratch, by column: how much adding it would raise one pair's least dose
    pair_doses: Floats  # while descending, by pair: the least dose of its routes in the pool
    first_routes: Ints  # while descending, by pair: the head of a list of its routes, or -1
    next_routes: Ints  # while descending, by route: the next in that list, or -1
    installed_doses: Floats  # scratch: one row, by installed sensor that may fail
    failed_doses: Floats  # scratch, by pair: its least dose with any one sensor out

    @classmethod
    def empty(cls, columns: int, network: PairNetwork) -> WalkState:
        """With no sensor and no route."""
        pairs = len(network.stakes)
        room = _POOL_ROUTES + min(8 * pairs, max(2 * pairs, 2_000))
        return cls(
            pool=RoutePool.empty(room, columns, network.fails),
            tally=np.zeros(1, _TALLY),
            plan=np.empty(columns, np.int64),
            best_plan=np.empty(columns, np.int64),
            site_taken=np.zeros(columns, np.bool_),
            ones=np.ones(columns),
            new_route_doses=np.empty((1, columns)),
            gains=np.empty(columns, np.float32),
            dose_rises=np.empty(columns, np.float32),
            pair_doses=np.empty(pairs),
            first_routes=np.empty(pairs, np.int64),
            next_routes=np.empty(room, np.int64),
            installed_doses=np.empty((1, network.fallible.slices)),
            failed_doses=np.empty(pairs),
        )


@lean_kernel
def change_plan(walk: WalkState, shortlist: Shortlist, column: int, sign: int) -> None:
    """With a sign of 1, append a column to the plan. With -1, remove it: the last takes its slot.

    It keeps the pool's doses, the taken sites and the tally in step. It checks no rule.
    """
    tally = walk.tally[0]
    plan = walk.plan
    pool = walk.pool
    for route in range(tally["routes"]):
        pool.doses[route] += sign * pool.column_doses[route, column]
    if sign > 0:
        plan[tally["sensors"]] = column
    else:
        for slot in range(tally["sensors"]):
            if plan[slot] == column:
                plan[slot] = plan[tally["sensors"] - 1]
    walk.site_taken[shortlist.sites[column]] = sign > 0
    tally["sensors"] += sign
    tally["spend"] += sign * shortlist.costs[column]
    tally["work"] += 4 * tally["routes"]
    if len(pool.strongest) and column < shortlist.sensors:
        for route in range(tally["routes"]):
            dose = pool.column_doses[route, column]
            if dose > 0 and dose >= pool.strongest[route]:
                pool.doses[route] += pool.strongest[route]
                pool.strongest[route] = dose if sign > 0 else _strongest(walk, shortlist, route)
                pool.doses[route] -= pool.strongest[route]
        tally["work"] += 6 * tally["routes"]


@lean_subkernel
def _strongest(walk: WalkState, shortlist: Shortlist, route: int) -> float:
    """The largest dose on a route of the pool from one sensor, of the plan or installed."""
    largest: float = walk.pool.strongest_installed[route]
    for column in walk.plan[: walk.tally[0]["sensors"]]:
        if column < shortlist.sensors:
            largest = max(largest, walk.pool.column_doses[route, column])
    return largest


@lean_kernel
def pool_routes(
    walk: WalkState, shortlist: Shortlist, network: PairNetwork, routes: RouteBatch, count: int
) -> int:
    """Add to the pool those of the first `count` routes that it lacks, and return how many."""
    tally = walk.tally[0]
    pool = walk.pool
    row = walk.new_route_doses[0]
    added = 0
    for route in range(count):
        edges = routes.edges[routes.starts[route] : routes.starts[route + 1]]
        route_hash = routes.pairs[route]
        dose = 0.0
        for edge in edges:  # a sum, so that the order of the edges does not matter
            route_hash += (edge * 2654435761 + 12345) % 1000003**2 * (edge + 7)
            dose += network.given_doses[edge]
        slot = _claim_slot(walk, route_hash)
        if slot < 0:
            continue
        route_doses(shortlist.by_edge, routes, route, walk.new_route_doses)
        first = len(row)
        end = 0
        for column in range(len(row)):
            pool.column_doses[slot, column] = row[column]
            if row[column]:
                first = min(first, column)
                end = column + 1
        for column in walk.plan[: tally["sensors"]]:
            dose += pool.column_doses[slot, column]
        if network.fails:
            pool.strongest_installed[slot] = _strongest_installed(walk, network, routes, route)
            pool.strongest[slot] = _strongest(walk, shortlist, slot)
            dose -= pool.strongest[slot]
        pool.spans[slot, 0] = first
        pool.spans[slot, 1] = end
        pool.doses[slot] = dose
        pool.pairs[slot] = routes.pairs[route]
        pool.weights[slot] = 1.0
        pool.last_used[slot] = tally["steps"]
        pool.hashes[slot] = route_hash
        pool.lengths[slot] = len(edges)
        for step in range(min(len(edges), _MOST_KEPT_EDGES)):
            pool.edges[slot, step] = edges[step]
        added += 1
    tally["work"] += 6 * count * len(row)
    return added


@lean_subkernel
def _strongest_installed(
    walk: WalkState, network: PairNetwork, routes: RouteBatch, route: int
) -> float:
    """The largest dose on a route of a batch from one installed sensor."""
    largest = 0.0
    if walk.installed_doses.shape[1]:
        route_doses(network.fallible_by_edge, routes, route, walk.installed_doses)
        for dose in walk.installed_doses[0]:
            largest = max(largest, dose)
    return largest


@lean_subkernel
def _claim_slot(walk: WalkState, route_hash: int) -> int:
    """A new slot of the pool, or if it is full, the longest unused. -1 if it has the route."""
    tally = walk.tally[0]
    pool = walk.pool
    slot = 0
    for other in range(tally["routes"]):
        if pool.hashes[other] == route_hash:
            return -1
        if pool.last_used[other] < pool.last_used[slot]:
            slot = other
    if tally["routes"] < len(pool.hashes):
        slot = tally["routes"]
        tally["routes"] += 1
    return slot
