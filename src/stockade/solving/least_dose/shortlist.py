"""Some of the choices, or all if they are few, with their doses held in memory."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from stockade.schema.arrays import Floats, Ints
from stockade.solving.kernels import lean_kernel
from stockade.solving.least_dose.game import MOST_DOSE, Game
from stockade.solving.least_dose.separation import Routes
from stockade.solving.run import Run
from stockade.solving.sparse import Sparse

MOST_WHOLE = 4_000  # choices that are searched all at once
MOST_ENTRIES = 12_000_000
MOST_BEST = 64
_SAMPLE = 64
_MOST_CLUSTERS = 1_024


class Shortlist(NamedTuple):
    """A column is a place in `choices`."""

    choices: Ints  # rising
    by_column: Sparse
    by_edge: Sparse
    costs: Floats
    sites: Ints  # numbered from 0
    exposure: Floats  # by edge, up to 1: its dose from all columns

    @classmethod
    def of(cls, game: Game, choices: Ints, run: Run) -> Shortlist:
        choices = np.unique(choices)
        doses = game.doses.block(choices, None, run)
        np.minimum(doses.values, MOST_DOSE, out=doses.values)
        total = doses.sums()
        return cls(
            choices,
            by_column=doses,
            by_edge=doses.transposed(),
            costs=game.costs[choices].astype(np.float64),
            sites=np.unique(game.sites[choices], return_inverse=True)[1],
            exposure=total / (total.max(initial=0) or 1),
        )

    def columns_of(self, choices: Ints) -> Ints:
        """Of those that are listed."""
        return np.flatnonzero(np.isin(self.choices, choices))


class Catalogue:
    """Draws shortlists from a game's choices, spread over the site."""

    def __init__(self, game: Game) -> None:
        self._game, self.size = game, len(game.costs)
        sample = np.random.default_rng(0).choice(self.size, min(self.size, _SAMPLE), replace=False)
        entries = len(game.doses.block(np.sort(sample), None, Run()).values) / max(1, len(sample))
        self.room = max(_SAMPLE, int(MOST_ENTRIES / max(1, entries)))  # choices that fit in memory
        self.whole = self.size <= min(self.room, MOST_WHOLE)
        self.width = min(self.room // 3, _MOST_CLUSTERS, MOST_WHOLE // 2)

    @cached_property
    def _clusters(self) -> Ints:
        """Each choice's leaf in a k-d tree of their centres."""
        centres, leaves = self._game.doses.centres, [np.arange(self.size)]
        while 2 * len(leaves) <= min(self.width, self.size):
            axes = (np.ptp(centres[leaf], axis=0).argmax() for leaf in leaves)
            ordered = [
                leaf[np.argsort(centres[leaf, axis])]
                for leaf, axis in zip(leaves, axes, strict=True)
            ]
            leaves = [half for leaf in ordered for half in np.array_split(leaf, 2)]
        clusters = np.empty(self.size, np.int64)
        for number, leaf in enumerate(leaves):
            clusters[leaf] = number
        return clusters

    def best(self, merits: Floats) -> Ints:
        """The best choice of each cluster, and a few of the best overall, which are alike."""
        order = np.argsort(-merits)
        firsts = np.unique(self._clusters[order], return_index=True)[1]
        return np.append(order[firsts], order[:MOST_BEST])

    def near(self, plan: Ints, rng: np.random.Generator) -> Ints:
        """A sample of the choices that are most like those of a plan."""
        centres, each = self._game.doses.centres, max(1, self.width // max(1, len(plan)))
        found, among = [plan], min(self.size - 1, 4 * each)
        for choice in plan[: self.width].tolist():
            apart = ((centres - centres[choice]) ** 2).sum(axis=1)
            found.append(rng.permutation(np.argpartition(apart, among)[:among])[:each])
        return np.concatenate(found)


@lean_kernel
def add_doses(by_column: Sparse, columns: Ints, shares: Floats, costs: Floats) -> None:
    """Add to each edge's cost these shares of these columns."""
    for place in range(len(columns)):
        for entry in range(by_column.starts[columns[place]], by_column.starts[columns[place] + 1]):
            costs[np.uint32(by_column.indices[entry])] += shares[place] * by_column.values[entry]


@lean_kernel
def route_doses(by_edge: Sparse, routes: Routes, first: int, table: Floats) -> None:
    """Fill a table with each column's dose on the routes from `first` on."""
    for route in range(first, first + len(table)):
        row = table[route - first]
        for column in range(len(row)):
            row[column] = 0.0
        for edge in routes.edges[routes.starts[route] : routes.starts[route + 1]]:
            for entry in range(by_edge.starts[edge], by_edge.starts[edge + 1]):
                row[np.uint32(by_edge.indices[entry])] += by_edge.values[entry]
