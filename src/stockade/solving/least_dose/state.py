"""What the threads of one search share: the game, the incumbent, and hints for the local search."""

from __future__ import annotations

import math
from queue import PriorityQueue
from typing import NamedTuple

import numpy as np

from stockade.schema.arrays import Floats, Ints
from stockade.solving.incumbent import Incumbent
from stockade.solving.least_dose.game import DoseGame
from stockade.solving.least_dose.route_arrays import RouteBatch, arrange
from stockade.solving.least_dose.routes import least_doses
from stockade.solving.least_dose.shortlist import ChoiceSampler, Shortlist, add_doses
from stockade.solving.run import Run

LEAST_GAP = 4e-7  # finer than this, the simplex method could not tell a better plan from a tie
_UNDERFLOW = 1e-290  # a value below this leaves no room for a level under it
# The least excess over the floor that has a height: as a share of the floor, and outright.
_LEAST_EXCESS_SHARE = 1e-9
_LEAST_EXCESS = 1e-300


class RootSolution(NamedTuple):
    """The root relaxation's solution, from which the local search draws its starts."""

    choices: Ints  # those in use, rising
    shares: Floats  # the fraction bought of each
    routes: RouteBatch  # of the tight cuts


class DoseSearchState:
    """The shared state. It starts with `start` or the empty plan, and the floor as bound."""

    def __init__(
        self,
        game: DoseGame,
        run: Run,
        sampler: ChoiceSampler,
        shortlist: Shortlist,
        start: Ints | None = None,
    ) -> None:
        self.game = game
        self.run = run
        self.sampler = sampler
        self.shortlist = shortlist  # the local search's, which thread 0 renews
        # Every route and need in the search is of these pairs, and not of the game's own.
        self.pairs, self.network = arrange(game.graph, game.pairs, game.given_doses, game.fallible)
        self.floor = self.pairs.floor
        self.abandoned = False  # a thread has raised an exception
        self.root_solution: RootSolution | None = None
        # Solutions of nodes with different upgrades, for walks to start from. Each follows about
        # the value that it promises, and its upgrades.
        self.suggestions: PriorityQueue[tuple[float, tuple[int, ...], RootSolution]]
        self.suggestions = PriorityQueue()
        self.upgrades_tried: set[tuple[int, ...]] = set()
        self.incumbent: Incumbent[Ints] = Incumbent(run)
        self.offer(
            shortlist, np.empty(0, np.int64) if start is None else shortlist.columns_of(start)
        )
        self.incumbent.raise_bound(self.floor)

    @property
    def plan(self) -> Ints:
        """The incumbent's choices."""
        assert self.incumbent.plan is not None
        return self.incumbent.plan

    @property
    def cutoff(self) -> float:
        """Plans of this value or more need not be looked for."""
        return min(self.incumbent.cutoff, self.incumbent.value * (1 - LEAST_GAP))

    @property
    def closed(self) -> bool:
        """Whether there is nothing left to prove."""
        return self.incumbent.bound >= self.cutoff or self.incumbent.value < _UNDERFLOW

    @property
    def finished(self) -> bool:
        """Whether every thread should stop."""
        return self.closed or self.run.stopped or self.abandoned

    def offer(self, shortlist: Shortlist, columns: Ints) -> None:
        """Score these columns exactly, and keep them if they are a lawful plan and the best."""
        choices = shortlist.choices[columns]
        if not self.game.allows(choices):
            return
        doses = self.pair_doses(shortlist, columns, np.ones(len(columns)))
        self.incumbent.offer(np.sort(choices), self.pairs.value(doses))

    def pair_doses(self, shortlist: Shortlist, columns: Ints, shares: Floats) -> Floats:
        """By pair: its least dose, given these shares of these columns."""
        edge_doses = self.game.given_doses.copy()
        add_doses(shortlist.by_column, columns, shares, edge_doses)
        if not self.network.fails:
            return least_doses(self.network.graph, self.pairs, edge_doses)
        doses = shortlist.by_column.take(columns)
        doses.values[:] *= shares.repeat(np.diff(doses.starts))
        plan = shortlist.choices[columns]
        return self.game.reply(self.network.graph, self.pairs, edge_doses, plan, doses)

    def height_of(self, value: float) -> float:
        """-log(value - floor), kept finite: a value on the scale of doses. Higher is better."""
        return -math.log(max(value - self.floor, _LEAST_EXCESS_SHARE * self.floor, _LEAST_EXCESS))

    def value_at(self, height: float) -> float:
        """The inverse of `height_of`."""
        return self.floor + math.exp(-height)
