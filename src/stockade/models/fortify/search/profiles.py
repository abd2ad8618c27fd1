"""Every way to protect one region, and what its worst losses then cost.

A way's *profile* is the cost of its worst loss of each size, from the terms that lie wholly in the
region, on top of the cost with no loss. A set of the region's facilities is an integer, with bit k
for its k-th, and a way to protect it is the set that is left `exposed`.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stockade.models.fortify.core.task import ProtectionTask
from stockade.schema.arrays import Floats, Ints
from stockade.solving.kernels import lean_kernel
from stockade.solving.tolerances import FEASIBILITY

_OUTSIDER = -(2**40)  # the bit of a facility outside the region: any sum that holds it is negative


class Ways(NamedTuple):
    """The ways to protect a region that no other beats, the cheapest first."""

    facilities: Ints
    exposed: Ints  # by way
    spends: Ints  # by way, in units, rounded down
    profiles: Floats  # [way, size]: of the worst loss of at most that size


def ways_to_protect(
    task: ProtectionTask, region: Ints, unit: float, units: int, target: float
) -> Ways:
    """Those that spend at most so many units, and whose worst loss costs less than `target`."""
    profiles = _profiles(task, region)
    spends = np.zeros(1)
    for cost in np.where(task.allowed, task.costs / unit, np.inf)[region]:
        spends = np.append(spends + cost, spends)
    whole_units = np.minimum(spends + FEASIBILITY, units + 1).astype(np.int64)
    ways = np.flatnonzero((whole_units <= units) & (profiles[:, -1] < target))
    ways = ways[np.lexsort((profiles.sum(axis=1)[ways], whole_units[ways]))]
    ways = ways[: _keep_unbeaten(profiles, ways)]
    return Ways(region, ways, whole_units[ways], profiles[ways])


def _profiles(task: ProtectionTask, region: Ints) -> Floats:
    """[exposed set, size]: the profile of every way."""
    terms = task.oracle.terms
    bits = np.full(len(task.costs), _OUTSIDER)
    bits[region] = 1 << np.arange(len(region))
    term_sets = np.add.reduceat(bits[terms.members], terms.starts[:-1].astype(np.int64))
    within = term_sets > 0
    costs = np.bincount(term_sets[within], terms.extra[within], 1 << len(region)).astype(float)
    profiles = np.zeros((len(costs), min(len(region), task.counts[0]) + 1))
    _fill_profiles(costs, len(region), profiles)
    return profiles


@lean_kernel
def _fill_profiles(costs: Floats, facilities: int, profiles: Floats) -> None:
    """Fill `profiles` from the term of each set. `costs` become the cost of losing each set."""
    for bit in range(facilities):  # the sum over subsets, one facility at a time
        for lost in range(len(costs)):
            if (lost >> bit) & 1:
                costs[lost] += costs[lost ^ (1 << bit)]
    for exposed in range(1, len(costs)):
        profile = profiles[exposed]
        members = 0
        for bit in range(facilities):  # a loss that spares a member is a loss of a smaller set
            if (exposed >> bit) & 1:
                members += 1
                smaller = profiles[exposed ^ (1 << bit)]
                for size in range(len(profile)):
                    profile[size] = max(profile[size], smaller[size])
        for size in range(members, len(profile)):
            profile[size] = costs[exposed]


@lean_kernel
def _keep_unbeaten(profiles: Floats, ways: Ints) -> int:
    """Move to the front those that no earlier way matches at every size. Gives how many."""
    kept = 0
    for way in ways:
        beaten = False
        for rival in range(kept - 1, -1, -1):  # the latest spend most, and so beat most
            size = profiles.shape[1] - 1
            while size and profiles[ways[rival], size] <= profiles[way, size]:
                size -= 1
            if not size:
                beaten = True
                break
        if not beaten:
            ways[kept] = way
            kept += 1
    return kept
