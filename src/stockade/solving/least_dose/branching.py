"""Chooses a group of similar sensors, on whose number to branch.

Ruling out one sensor would only move it next door. A group is all the columns of one price, or a
cluster of columns that earn much the same credit in the tight cuts. Any group gives a valid
branching, since a plan has a whole number of its members.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from stockade.schema.arrays import Bools, Floats, Ints
from stockade.solving.kernels import lean_kernel
from stockade.solving.least_dose.relaxation import RouteRelaxation
from stockade.solving.tolerances import INTEGRALITY

_MOST_CLUSTERS = 6  # that are probed
_MOST_PRICES = 4  # that are probed
_MOST_UPGRADES = 6  # that are probed
_PROBE_PIVOTS = 25
_LEAST_PRICE_FRACTION = 0.05  # how far from whole the number at one price must be
_LEAST_SHARE = 1e-9  # of a column that is clustered
# These keep a factor of 0 from hiding the other factor of a product.
_LEAST_GAIN = 1e-6
_LEAST_DUAL = 1e-9
_LEAST_ISOLATION = 1e-12


class CountBranching(NamedTuple):
    """The down branch has at most `most` sensors of the group, and the up branch has more."""

    group: Ints  # columns of the shortlist
    most: int
    up_first: bool  # the up branch is to be explored first


def choose_branching(node: RouteRelaxation) -> CountBranching | None:
    """The best of a few groups whose number is fractional, by strong branching; or None.

    A group scores the product of the shares of the gap that its two branches close. The branch that
    closes less goes first, as the likelier to hold a plan.
    """
    if node.integral:
        return None
    upgrades = node.open_upgrades
    if len(whole := upgrades[node.x[upgrades] >= 1 - INTEGRALITY]):
        # The branch that buys it changes no solution, but its cuts are stronger.
        return CountBranching(node.columns[whole[:1]], most=0, up_first=True)
    groups = _candidate_groups(node)
    best = None
    best_score = -1.0
    for members in groups:
        total = float(node.x[members].sum())
        most = math.floor(total)
        if len(groups) == 1:
            return CountBranching(node.columns[members], most, up_first=total - most > 0.5)
        weights = members.astype(np.float64)
        down_gain = node.probe(-weights, -most, _PROBE_PIVOTS)
        up_gain = node.probe(weights, most + 1, _PROBE_PIVOTS)
        score = min(max(down_gain, _LEAST_GAIN), 1) * min(max(up_gain, _LEAST_GAIN), 1)
        if score > best_score:
            best = CountBranching(node.columns[members], most, up_first=up_gain <= down_gain)
            best_score = score
        if score >= 1:  # both branches would be pruned
            break
    return best


def _candidate_groups(node: RouteRelaxation) -> list[Bools]:
    """Masks over the node's columns, in each of which x sums to a fraction. Prices come first.

    An upgrade is like nothing else, so while x splits any, those are the only candidates.
    """
    if len(split := node.open_upgrades):
        most_split = split[np.argsort(-_fractionality(node.x[split]))[:_MOST_UPGRADES]]
        return [np.arange(len(node.x)) == upgrade for upgrade in most_split]
    used = np.flatnonzero(node.x > _LEAST_SHARE)
    costs = node.shortlist.costs[node.columns]
    by_price = [costs == price for price in np.unique(costs[used])[:_MOST_PRICES]]
    fractional = [
        members
        for members in by_price
        if _fractionality(node.x[members].sum()) > _LEAST_PRICE_FRACTION
    ]
    return fractional + _best_clusters(node, used)


def _best_clusters(node: RouteRelaxation, used: Ints) -> list[Bools]:
    """Clusters of the `used` columns that are far from whole, and far from the other clusters.

    Each is a mask over all the node's columns, as an unused one goes with the nearest that is used.
    """
    lp = node.lp
    losses = node.family.groups
    distances = np.zeros((len(used), len(lp.program.cost)))  # by used column, then variable
    weights = lp.basis.duals + _LEAST_DUAL
    _add_distances(lp.program.matrix, lp.tight_rows, weights, used + losses, distances)
    lp.work += 3e5 + 0.25 * distances.size * lp.tight_count
    nearest_used = distances[:, losses:].argmin(axis=0)
    nearest_used[used] = np.arange(len(used))

    members = np.eye(2 * len(used) - 1, len(used), dtype=np.bool_)
    isolations = np.zeros(len(members))
    between_used = distances.take(used + losses, axis=1)
    _cluster(between_used, node.x[used], np.arange(len(used)), members, isolations)
    fractions = _fractionality(members @ node.x[used])
    merits = fractions * (isolations + _LEAST_ISOLATION)
    best = np.argsort(-merits)[:_MOST_CLUSTERS]
    return [members[cluster, nearest_used] for cluster in best if fractions[cluster] > 0]


def _fractionality(totals: Floats) -> Floats:
    """The distance of each total from a whole number, or 0 where it counts as whole."""
    fractions = np.abs(totals - np.rint(totals))
    return np.where(fractions > INTEGRALITY, fractions, 0)


@lean_kernel
def _add_distances(
    matrix: Floats, rows: Ints, weights: Floats, centres: Ints, distances: Floats
) -> None:
    """Add to distances[k, j] the weighted L1 distance of columns centres[k] and j, in `rows`."""
    for index in range(len(centres)):
        sums = distances[index]
        for slot in range(len(rows)):
            row = matrix[rows[slot]]
            weight = weights[slot]
            own = row[centres[index]]
            for column in range(len(sums)):
                sums[column] += weight * abs(row[column] - own)


@lean_kernel
def _cluster(
    distances: Floats, masses: Floats, clusters: Ints, members: Bools, isolations: Floats
) -> None:
    """Merge n items into one cluster, the nearest two at a time, by weighted average linkage.

    Clusters 0 to n - 1 are the items, and each merge makes the next. It fills in, by cluster:

    - `members`: which items it has. The rows of the first n must be set already;
    - `isolations`: its distance from the cluster that it is merged with.

    The first three arguments are used up. They are by slot, with one slot for each cluster that is
    not yet merged, and `clusters` starts as 0 to n - 1.
    """
    items = len(clusters)
    for count in range(items, 1, -1):
        one, other = 1, 0
        least = math.inf
        for row in range(count):
            for column in range(row):
                if distances[row, column] < least:
                    one, other = row, column
                    least = distances[row, column]
        merged = 2 * items - count
        for item in range(items):
            members[merged, item] = members[clusters[one], item] | members[clusters[other], item]
        isolations[clusters[one]] = least
        isolations[clusters[other]] = least
        isolations[merged] = least  # this stands only for the last, which is never merged

        # The merged cluster takes the slot `other`, and the last cluster takes the slot `one`.
        share = masses[one] / (masses[one] + masses[other])
        for slot in range(count):
            mean = share * distances[one, slot] + (1 - share) * distances[other, slot]
            distances[other, slot] = mean
            distances[slot, other] = mean
        clusters[other] = merged
        masses[other] = masses[one] + masses[other]
        last = count - 1
        for slot in range(count):
            moved = distances[last, slot]
            distances[one, slot] = moved
            distances[slot, one] = moved
        clusters[one] = clusters[last]
        masses[one] = masses[last]
