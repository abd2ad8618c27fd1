"""The choices whose doses are held in memory: all of them if they are few, or else a shortlist."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from stockade.schema.arrays import Floats, Ints
from stockade.solving.kernels import lean_kernel
from stockade.solving.least_dose.game import MOST_DOSE, DoseGame
from stockade.solving.least_dose.route_arrays import RouteBatch
from stockade.solving.run import Run
from stockade.solving.sparse import Sparse

MOST_WHOLE = 4_000  # choices, for the search to list them all
MOST_ENTRIES = 12_000_000  # of the dose matrix, in one shortlist
_SAMPLE = 64  # choices that are measured, to estimate the entries of the rest
_MOST_LEAVES = 1_024
_SPLIT_SAMPLE = 255  # a leaf is split on the trait that varies most among at most this many
_LEAVES_NEAR = 6  # are searched for the neighbours of a choice


class Shortlist(NamedTuple):
    """Some choices and their doses. A column is a position in `choices`."""

    choices: Ints  # by column, rising
    by_column: Sparse  # the doses: a slice for each column, indexed by edge
    by_edge: Sparse  # the same doses: a slice for each edge, indexed by column
    costs: Floats  # by column
    sites: Ints  # by column, renumbered from 0
    visibility: Floats  # by edge: its dose from all columns, as a share of the largest such dose
    sensors: int  # so many of the first columns are sensors. The rest are all the game's upgrades
    failing_sites: Ints  # by column, as in `DoseGame`

    @classmethod
    def of(cls, game: DoseGame, choices: Ints, run: Run, old: Shortlist | None = None) -> Shortlist:
        """List these choices, which may repeat, and the upgrades. Doses in `old` are reused."""
        choices = np.union1d(choices, np.arange(game.sensors, len(game.costs)))
        new_choices = np.setdiff1d(choices, old.choices) if old else choices
        doses = game.doses.block(new_choices, None, run)
        np.minimum(doses.values, MOST_DOSE, out=doses.values)
        if old and len(kept := old.columns_of(choices)):
            order = np.argsort(np.append(old.choices[kept], new_choices))
            doses = Sparse.stacked([old.by_column.take(kept), doses], doses.width).take(order)
        edge_totals = doses.sums()
        if game.upgrades:  # or an edge that they shut would dwarf all others
            ordinary = edge_totals[edge_totals < MOST_DOSE].max(initial=0)
            shut = doses.indices[doses.values == MOST_DOSE]
            edge_totals[shut] = ordinary or 1
        return cls(
            choices,
            by_column=doses,
            by_edge=doses.transposed(),
            costs=game.costs[choices].astype(np.float64),
            sites=np.unique(game.sites[choices], return_inverse=True)[1],
            visibility=edge_totals / (edge_totals.max(initial=0) or 1),
            sensors=len(choices) - game.upgrades,
            failing_sites=game.failing_sites[choices],
        )

    @property
    def work(self) -> float:
        """The work of making this shortlist."""
        return 1e5 + 60.0 * len(self.by_edge.values)

    def columns_of(self, choices: Ints) -> Ints:
        """The columns, rising, of those of the choices that are listed."""
        return np.flatnonzero(np.isin(self.choices, choices))


class ChoiceSampler:
    """Says how many of a game's choices can be listed, and draws varied sets of them.

    A k-d tree on their traits puts the choices in leaves, in each of which they see much the same.
    """

    def __init__(self, game: DoseGame) -> None:
        self._game = game
        self.size = len(game.costs)  # the number of choices
        sample = np.random.default_rng(0).choice(self.size, min(self.size, _SAMPLE), replace=False)
        entries = len(game.doses.block(np.sort(sample), None, Run()).values)
        entries_each = entries / max(1, len(sample))
        # The number of choices that fit in memory.
        self.capacity = max(_SAMPLE, int(MOST_ENTRIES / max(1, entries_each)))
        self.lists_all = self.size <= min(self.capacity, MOST_WHOLE)
        # The usual length of a shortlist, where not all are listed.
        self.width = min(self.capacity // 3, _MOST_LEAVES, MOST_WHOLE // 2)

    def best(self, merits: Floats, most: int) -> Ints:
        """At most so many choices of high merit, which may repeat. A merit of -inf excludes one.

        The very best are all alike, so five in six are the best of different leaves.
        """
        overall = most // 6
        leaders = np.array([leaf[merits[leaf].argmax()] for leaf in self._leaves])
        leaders = leaders[np.argsort(-merits[leaders])[: most - overall]]
        found = np.append(leaders, np.argsort(-merits)[:overall])
        return found[merits[found] > -np.inf]

    def spread(self, most: int, rng: np.random.Generator) -> Ints:
        """At most so many random choices, each from a different leaf."""
        leaves = (self._leaves[leaf] for leaf in rng.permutation(len(self._leaves))[:most])
        return np.array([leaf[rng.integers(len(leaf))] for leaf in leaves], np.int64)

    def at_random_sites(self, count: int, rng: np.random.Generator) -> Ints:
        """About so many choices: all those of some sites, which are quick to measure together."""
        sites = self._game.sites
        site_is_drawn = rng.random(sites.max() + 1) * self.size < count
        return np.flatnonzero(site_is_drawn[sites])

    def near(self, plan: Ints, count: int, rng: np.random.Generator) -> Ints:
        """The plan, and about so many random choices that are like its own. They may repeat."""
        traits = self._game.doses.traits
        each = count // max(1, len(plan)) + 1
        found = [plan]
        for own in traits[plan[:count]]:
            leaves = np.argsort(((self._leaf_centres - own) ** 2).sum(axis=1))[:_LEAVES_NEAR]
            others = np.concatenate([self._leaves[leaf] for leaf in leaves])
            # Random factors favour the nearest, and give the others a chance.
            apart = ((traits[others] - own) ** 2).sum(axis=1) * rng.exponential(size=len(others))
            found.append(others[np.argsort(apart)[:each]])
        return np.concatenate(found)

    @cached_property
    def _leaves(self) -> list[Ints]:
        """The choices of each leaf. There are at most `width` leaves, of nearly equal size."""
        traits = self._game.doses.traits
        leaves = [np.arange(self.size)]
        while 2 * len(leaves) <= min(self.width, self.size):
            halves = []
            for leaf in leaves:
                sample = leaf[:: 1 + len(leaf) // _SPLIT_SAMPLE]
                widest = traits[sample].std(axis=0).argmax()
                halves += np.array_split(leaf[np.argsort(traits[leaf, widest])], 2)
            leaves = halves
        return leaves

    @cached_property
    def _leaf_centres(self) -> Floats:
        """By leaf: its mean traits."""
        return np.array([self._game.doses.traits[leaf].mean(axis=0) for leaf in self._leaves])


@lean_kernel
def add_doses(by_column: Sparse, columns: Ints, shares: Floats, edge_doses: Floats) -> None:
    """Add to `edge_doses`, in place, shares[k] times the doses of columns[k]."""
    for index in range(len(columns)):
        column = columns[index]
        for entry in range(by_column.starts[column], by_column.starts[column + 1]):
            edge = np.uint32(by_column.indices[entry])
            edge_doses[edge] += shares[index] * by_column.values[entry]


@lean_kernel
def route_doses(by_edge: Sparse, routes: RouteBatch, first: int, table: Floats) -> None:
    """Set table[k, column] to that column's dose on route `first + k`, for each row of `table`."""
    for route in range(first, first + len(table)):
        row = table[route - first]
        for column in range(len(row)):
            row[column] = 0.0
        for edge in routes.edges[routes.starts[route] : routes.starts[route + 1]]:
            for entry in range(by_edge.starts[edge], by_edge.starts[edge + 1]):
                row[np.uint32(by_edge.indices[entry])] += by_edge.values[entry]
