"""The best replies to a walk's plan on the whole graph, which add the routes its pool lacks."""

from __future__ import annotations

import math

import numpy as np

from stockade.schema.arrays import Floats
from stockade.solving.kernels import lean_subkernel
from stockade.solving.least_dose.dose_trees import CappedSensors
from stockade.solving.least_dose.route_arrays import PairNetwork
from stockade.solving.least_dose.separation import RouteFinder, find_routes
from stockade.solving.least_dose.shortlist import Shortlist, add_doses
from stockade.solving.least_dose.walk_state import WalkState, pool_routes
from stockade.solving.sparse import Sparse

_ALTERNATIVES = 8  # routes from each origin, besides the best
_FAILURE_ALTERNATIVES = 3  # likewise, for each sensor that is disabled
_TIE_BREAK = 1e-9  # of the dose needed: is added to the most visible edge


@lean_subkernel
def pool_replies(
    walk: WalkState,
    network: PairNetwork,
    shortlist: Shortlist,
    needs: Floats,
    caps: CappedSensors,
    finder: RouteFinder,
) -> tuple[int, int]:
    """Pool the routes that fall short of their pairs' needs. Returns how many do, and are new.

    It leaves each pair's least dose, or its need if that is less, in `finder.pair_doses`.
    """
    tally = walk.tally[0]
    scale = 0.0
    for pair in range(len(needs)):
        scale = max(scale, min(needs[pair], 1.0))
    # Of routes with equal doses, take one that few columns see, since it is the hardest to watch.
    for edge in range(len(finder.edge_doses)):
        tie_break = _TIE_BREAK * scale * shortlist.visibility[edge]
        finder.edge_doses[edge] = network.given_doses[edge] + tie_break
    add_doses(shortlist.by_column, walk.plan[: tally["sensors"]], walk.ones, finder.edge_doses)

    # Where a sensor may fail, there is a search with each out. They are the plan's, then those that
    # are installed. Each step starts at another, and may stop once the plan is no new best.
    outages = tally["sensors"] + walk.installed_doses.shape[1] if network.fails else 0
    alternatives = _FAILURE_ALTERNATIVES if outages else _ALTERNATIVES
    _start_from_pool(walk, network, needs)
    count = 0
    added = 0
    for turn in range(max(outages, 1)):
        outage = (tally["steps"] + turn) % outages if outages else -1
        _add_outage(walk, network, shortlist, outage, -1.0, finder.edge_doses)
        found = find_routes(network, needs, caps, alternatives, finder)
        _add_outage(walk, network, shortlist, outage, 1.0, finder.edge_doses)
        tally["work"] += 6 * len(network.out.heads) * len(network.origin_nodes)
        count += found
        added += pool_routes(walk, shortlist, network, finder.routes, found)
        for pair in range(len(needs)):
            walk.failed_doses[pair] = min(walk.failed_doses[pair], finder.pair_doses[pair])
        has_learnt = added > 0 or (count > 0 and turn > 0)
        if has_learnt and _value(network, walk.failed_doses) >= tally["best_value"]:
            break
    for pair in range(len(needs)):
        finder.pair_doses[pair] = walk.failed_doses[pair]
    return count, added


@lean_subkernel
def _start_from_pool(walk: WalkState, network: PairNetwork, needs: Floats) -> None:
    """Set `walk.failed_doses` to the needs, or where a sensor may fail, to any less in the pool."""
    pool = walk.pool
    for pair in range(len(needs)):
        walk.failed_doses[pair] = needs[pair]
    for route in range(walk.tally[0]["routes"] if network.fails else 0):
        pair = pool.pairs[route]
        walk.failed_doses[pair] = min(walk.failed_doses[pair], pool.doses[route])


@lean_subkernel
def _add_outage(
    walk: WalkState,
    network: PairNetwork,
    shortlist: Shortlist,
    outage: int,
    sign: float,
    edge_doses: Floats,
) -> None:
    """Take one sensor's doses off the edges, or put them back. An outage of -1 is none."""
    bought = walk.tally[0]["sensors"]
    if outage >= bought:
        _add_slice(network.fallible, outage - bought, sign, edge_doses)
    elif outage >= 0 and walk.plan[outage] < shortlist.sensors:
        _add_slice(shortlist.by_column, walk.plan[outage], sign, edge_doses)


@lean_subkernel
def _add_slice(doses: Sparse, sensor: int, sign: float, edge_doses: Floats) -> None:
    for entry in range(doses.starts[sensor], doses.starts[sensor + 1]):
        edge = np.uint32(doses.indices[entry])
        edge_doses[edge] = max(0.0, edge_doses[edge] + sign * doses.values[entry])


@lean_subkernel
def _value(network: PairNetwork, pair_doses: Floats) -> float:
    value = 0.0
    for pair in range(len(pair_doses)):
        loss = network.unavoidable[pair] + network.stakes[pair] * math.exp(-pair_doses[pair])
        value = max(value, loss) if network.worst else value + loss
    return value


@lean_subkernel
def keep_if_best(walk: WalkState, network: PairNetwork, pair_doses: Floats, anyway: bool) -> None:
    """Make the plan, which has these doses, the walk's best if its value is the lowest."""
    tally = walk.tally[0]
    value = _value(network, pair_doses)
    if value < tally["best_value"] or anyway:
        tally["best_value"] = value
        tally["best_sensors"] = tally["sensors"]
        for slot in range(tally["sensors"]):
            walk.best_plan[slot] = walk.plan[slot]
