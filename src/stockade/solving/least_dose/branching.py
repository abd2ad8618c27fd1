"""Chooses a group of similar sensors, on whose number to branch.

Ruling out one sensor would only move it next door.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from stockade.schema.arrays import Bools, Floats, Ints
from stockade.solving.kernels import lean_kernel
from stockade.solving.least_dose.relaxation import Relaxation
from stockade.solving.tolerances import INTEGRALITY

_PROBES, _PIVOTS = 6, 25


class Split(NamedTuple):
    """At most `most` of the group, or at least one more."""

    group: Ints  # columns of the shortlist
    most: int
    up_first: bool


def choose_split(node: Relaxation) -> Split | None:
    """The best of a few groups by strong branching. None if x is whole."""
    groups = _groups(node)
    best, split = -1.0, None
    for members in groups:
        weights = members.astype(np.float64)
        total = float(node.x[members].sum())
        most = math.floor(total)
        if len(groups) == 1:
            return Split(node.columns[members], most, total - most > 0.5)
        down = node.probe(-weights, -most, _PIVOTS)
        up = node.probe(weights, most + 1, _PIVOTS)
        score = min(max(down, 1e-6), 1) * min(max(up, 1e-6), 1)
        if score > best:
            best, split = score, Split(node.columns[members], most, up <= down)
        if score >= 1:
            break
    return split


def _groups(node: Relaxation) -> list[Bools]:
    """Clusters of the columns in use, each with the others that are nearest to it, and prices."""
    used, skip = np.flatnonzero(node.x > 1e-9), node.aim.groups
    if node.integral:
        return []
    tableau = node.tableau
    apart, duals = np.zeros((len(used), len(tableau.lp.cost))), tableau.basis.duals + 1e-9
    _distances(tableau.lp.matrix, tableau.tight, duals, used + skip, apart)
    tableau.work += 3e5 + 0.25 * apart.size * tableau.size
    nearest = apart[:, skip:].argmin(axis=0)
    nearest[used] = np.arange(len(used))
    members = np.eye(2 * len(used) - 1, len(used), dtype=np.bool_)
    heights = np.zeros(len(members))
    _cluster(apart.take(used + skip, axis=1), node.x[used], np.arange(len(used)), members, heights)
    fractions = _fractions(members @ node.x[used])
    merits = fractions * (heights + 1e-12)  # far from whole, and far from the other columns
    order = np.argsort(-merits)[:_PROBES]
    groups = [members[group, nearest] for group in order if fractions[group] > 0]
    costs = node.shortlist.costs[node.columns]
    kinds = [costs == price for price in np.unique(costs[used])[:4]]
    return [kind for kind in kinds if _fractions(node.x[kind].sum()) > 0.05] + groups


def _fractions(totals: Floats) -> Floats:
    fractions = np.abs(totals - np.rint(totals))
    return np.where(fractions > INTEGRALITY, fractions, 0)


@lean_kernel
def _distances(matrix: Floats, rows: Ints, duals: Floats, centres: Ints, apart: Floats) -> None:
    """How unlike each centre each column is in the tight rows, weighted by their duals."""
    for place in range(len(centres)):
        sums = apart[place]
        for slot in range(len(rows)):
            line, dual = matrix[rows[slot]], duals[slot]
            own = line[centres[place]]
            for column in range(len(sums)):
                sums[column] += dual * abs(line[column] - own)


@lean_kernel
def _cluster(apart: Floats, masses: Floats, names: Ints, members: Bools, heights: Floats) -> None:
    """Average linkage. A cluster's height is its distance from the one that absorbs it."""
    for count in range(len(names), 1, -1):
        one, other, least = 1, 0, math.inf
        for row in range(count):
            for column in range(row):
                if apart[row, column] < least:
                    one, other, least = row, column, apart[row, column]
        new, last = 2 * len(names) - count, count - 1
        for item in range(len(names)):
            members[new, item] = members[names[one], item] | members[names[other], item]
        heights[names[one]], heights[names[other]], heights[new] = least, least, least
        share = masses[one] / (masses[one] + masses[other])
        for item in range(count):
            mean = share * apart[one, item] + (1 - share) * apart[other, item]
            apart[other, item], apart[item, other] = mean, mean
        names[other], masses[other] = new, masses[one] + masses[other]
        for item in range(count):
            apart[one, item], apart[item, one] = apart[last, item], apart[last, item]
        names[one], masses[one] = names[last], masses[last]
