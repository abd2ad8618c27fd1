"""Makes the service and the oracle of a scenario with capacities. See `assembly.py`."""

from __future__ import annotations

import math

import numpy as np

from stockade.models.fortify.core.assembly import (
    Assembly,
    Hazard,
    refuse_unreachable,
    too_far,
    warn_if_short,
)
from stockade.models.fortify.core.capacity import CapacityOracle
from stockade.models.fortify.core.capacity_events import CapacityEvents
from stockade.models.fortify.core.oracle import Oracle
from stockade.models.fortify.core.service import CapacityService
from stockade.models.fortify.core.transport import Transport
from stockade.models.fortify.core.travel import Travel
from stockade.models.fortify.problem import Problem
from stockade.schema.arrays import Floats, Ints
from stockade.schema.errors import Fault, InputError
from stockade.schema.words import amount
from stockade.solving.run import Run


def under_capacities(
    problem: Problem, travel: Travel, sites: Ints, hazard: Hazard, run: Run
) -> Assembly:
    """For service under capacities. `sites` are the open rows of `problem.sites`."""
    points = np.flatnonzero(problem.demand["weight"] > 0)
    distances = travel.full_matrix(sites, run)
    # Points that share a facility are read together, so they are kept together in memory.
    points = points[np.argsort(distances.argmin(axis=1)[points], kind="stable")]
    weights = problem.demand["weight"][points]
    distances = distances[points]
    capacities = _capacities(problem, sites, distances, weights)
    shortfall_price = math.inf
    if problem.within is not None:
        distances[too_far(distances, problem.within)] = np.inf
    elif problem.unserved_distance is not None:
        shortfall_price = problem.unserved_distance
        nearest = distances.min(axis=1)
        warn_if_short(shortfall_price, nearest.max(where=np.isfinite(nearest), initial=0), run)
    else:
        unreachable = np.zeros(travel.points, np.bool_)
        unreachable[points] = np.isinf(distances).all(axis=1)
        refuse_unreachable(problem, unreachable)
    by_distance = Transport(distances, weights, capacities, shortfall_price, run)
    standard = problem.within is not None
    service = CapacityService(
        transport=by_distance, points=points, capacities=capacities, standard=standard
    )
    if shortfall_price < math.inf:
        return Assembly(service, _capacity_oracle(by_distance, hazard, problem.tail, None, run))
    by_reach = Transport.of_reach(distances, weights, capacities, run)
    if standard:
        return Assembly(service, _capacity_oracle(by_reach, hazard, problem.tail, None, run))
    if by_reach.base > 0:
        short = amount(by_reach.base, problem.weight_unit or "")
        message = f"Even with none lost, the capacities leave {short} of the demand unserved."
        remedy = "Check that they are in the unit of the weights, or set unserved_distance."
        raise InputError(Fault(message, remedy, key="service"))
    shortfalls = _capacity_oracle(by_reach, hazard, 1.0, None, run)
    oracle = _capacity_oracle(by_distance, hazard, problem.tail, shortfalls, run)
    return Assembly(service, oracle, shortfalls)


def _capacity_oracle(
    transport: Transport, hazard: Hazard, tail: float, shortfalls: Oracle | None, run: Run
) -> Oracle:
    if hazard.strikes is not None:
        return CapacityEvents(transport, hazard.strikes, tail, run)
    return CapacityOracle(transport, hazard.safe, hazard.most, shortfalls, run)


def _capacities(problem: Problem, sites: Ints, distances: Floats, weights: Floats) -> Floats:
    """By facility: the column, in which a blank is unlimited; or what `spare` gives.

    `spare` counts all the demand that is nearest to a facility, even beyond `within`. A tie goes to
    the first facility.
    """
    if problem.spare is None:
        given = problem.sites["capacity"][sites]
        return np.asarray(np.nan_to_num(given, nan=np.inf, posinf=np.inf))
    reached_weights = np.where(np.isfinite(distances).any(axis=1), weights, 0.0)
    loads = np.bincount(distances.argmin(axis=1), reached_weights, len(sites)).astype(float)
    return np.asarray((1 + problem.spare) * loads)
