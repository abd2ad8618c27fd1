"""Makes a scenario's service and its oracle, from the distances to the open sites.

This is for nearest service, and `sharing.py` for capacities. Both settle what an infinite distance
means:

- Under `within`, it is one more way of being too far.
- Else with `unserved_distance`, that is charged.
- Else no plan may let it happen, and a point that is out of reach with no loss is refused.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stockade.geo.hazards import Strikes
from stockade.models.fortify.core.oracle import Oracle
from stockade.models.fortify.core.service import NOTHING, CapacityService, NearestService
from stockade.models.fortify.core.terms import build_terms
from stockade.models.fortify.core.travel import Travel
from stockade.models.fortify.core.worst import NearestOracle
from stockade.models.fortify.problem import MOST_NEAREST, Problem
from stockade.schema.arrays import Bools, Floats, Ints
from stockade.schema.errors import MOST_FAULTS_SHOWN, InputError, too_many
from stockade.schema.words import amount
from stockade.solving.run import Run
from stockade.solving.tolerances import ROUNDING


class Hazard(NamedTuple):
    """What may be lost: at most `most` facilities, or else what the events strike."""

    safe: Bools  # by facility: it is never lost
    most: int
    strikes: Strikes | None  # by facility, without the safe


class Assembly(NamedTuple):
    service: NearestService | CapacityService
    oracle: Oracle
    # Where capacity could fall short at no stated price: the oracle whose cost is the shortfall.
    shortfalls: Oracle | None = None


def by_nearest(problem: Problem, travel: Travel, sites: Ints, hazard: Hazard, run: Run) -> Assembly:
    """For nearest service. `sites` are the open rows of `problem.sites`."""
    most_lost = hazard.most
    if hazard.strikes is not None:
        most_lost = max(1, int(np.diff(hazard.strikes.starts).max()))
        size = travel.points * (most_lost + 1)
        if size > MOST_NEAREST:
            what = "demand points times the facilities that one event strikes"
            raise InputError(too_many(size, MOST_NEAREST, what, "Merge nearby points.", "events"))
    service = _nearest_service(problem, travel, sites, most_lost, run)
    base = service.allocate(NOTHING).cost
    if hazard.strikes is not None:
        from stockade.models.fortify.core.nested import NearestEvents

        return Assembly(service, NearestEvents(base, service, hazard.strikes, problem.tail, run))
    terms, lifelines = build_terms(
        service.nearest, service.charges, service.weights, hazard.safe, run
    )
    return Assembly(service, NearestOracle(base, terms, lifelines))


def _nearest_service(
    problem: Problem, travel: Travel, sites: Ints, most_lost: int, run: Run
) -> NearestService:
    """Rank enough of each point's facilities that one is left after any `most_lost` are lost.

    Where there is no such facility or no route, the rank holds -1, and is charged as the module
    says.
    """
    nearest, distances = travel.nearest(sites, min(most_lost + 1, len(sites)), run)
    if most_lost == len(sites):  # then the last resort is no facility at all
        nearest = np.pad(nearest, ((0, 0), (0, 1)))
        distances = np.pad(distances, ((0, 0), (0, 1)), constant_values=np.inf)
    no_route = np.isinf(distances)
    nearest[no_route] = -1
    weights = problem.demand["weight"]
    if problem.within is not None:
        charges = too_far(distances, problem.within).astype(float)
    elif problem.unserved_distance is None:
        refuse_unreachable(problem, no_route[:, 0] & (weights > 0))
        charges = distances
    else:
        at_risk = no_route[:, -1] & (weights > 0)
        longest = distances[at_risk][~no_route[at_risk]].max(initial=0)
        warn_if_short(problem.unserved_distance, longest, run)
        distances[no_route] = problem.unserved_distance
        charges = distances
    return NearestService(
        weights=weights,
        nearest=nearest,
        distances=distances,
        charges=charges,
        standard=problem.within is not None,
        facilities=len(sites),
    )


def too_far(distances: Floats, within: float) -> Bools:
    return distances > within * (1 + ROUNDING)


def warn_if_short(unserved_distance: float, longest: float, run: Run) -> None:
    if longest > unserved_distance:
        run.warn(
            f"unserved_distance is less than a real distance of {amount(longest)}, "
            "so some points count for less travel when cut off than when served."
        )


def refuse_unreachable(problem: Problem, unreachable: Bools) -> None:
    """Raise `InputError` at the demand points that are marked, if there are any."""
    if unreachable.any():
        message = "No facility can reach this point, even with none lost."
        remedy = "Mend the network or the distances, remove the point, or set unserved_distance."
        points = np.flatnonzero(unreachable)[: 5 * MOST_FAULTS_SHOWN]
        raise InputError(*(problem.demand.fault(point, "id", message, remedy) for point in points))
