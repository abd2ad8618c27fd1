"""The worst loss that a plan allows under capacities: local search, and then branch and bound.

    maximise    the least cost of the transportation problem without the facilities S
    subject to  S has `count` facilities, and none that the plan protects

A loss never lowers that cost, so only losses of the full size are looked at.

The bound: the cost is convex in the capacities. It stays so for capacities below 0, if a facility
may transfer demand to another at the most that any point would pay for that move. Losing k more
facilities is the mean of k cases, in each of which one of them loses k times its capacity, so it
costs at most the mean of those cases' costs. A facility's *share* is 1/k of what its case adds, and
so the k largest shares bound what any k more losses can add.

With many points, both searches work on groups of them (`grouping.py`), which never cost less. Only
a loss that would then be the worst so far is priced on the points themselves.
"""

from __future__ import annotations

import copy
import math
import threading
from collections.abc import Generator, Iterator
from typing import NamedTuple, Self

import numpy as np

from stockade.models.fortify.core.grouping import coarsened
from stockade.models.fortify.core.loss_costs import KnownLosses, LossCosts
from stockade.models.fortify.core.oracle import Oracle, Reply
from stockade.models.fortify.core.terms import single_terms
from stockade.models.fortify.core.transport import Transport
from stockade.schema.arrays import Bools, Floats, Ints
from stockade.solving.run import Run
from stockade.solving.tolerances import ROUNDING

_MOST_KEPT = 4096  # losses in the archive
_RESTARTS = 3  # of the local search, from what a plan leaves of costly losses
_LOOKED_AT = 4 * _RESTARTS  # losses in the archive, to find that many that differ
_SHORTLIST = 5  # facilities that the local search tries exactly, at each move
_FEW_LOSSES = 100  # with no more to choose from, there is no need to guess


class CapacityOracle(Oracle):
    """The oracle for at most `most` losses under capacities. It learns costly losses.

    Where a shortfall has no price, `shortfalls` is the oracle whose cost is the shortfall.
    """

    def __init__(
        self, transport: Transport, safe: Bools, most: int, shortfalls: Oracle | None, run: Run
    ) -> None:
        super().__init__(transport.base, ~safe & (transport.capacities > 0))
        self.transport = transport
        self.shortfalls = shortfalls
        self.alone = transport.harm_alone(run)
        # The cost is supermodular, so a loss adds at least the sum of its members' single losses.
        self.terms = single_terms(self.alone.at_finite_price * self.relevant)
        self._most = most
        coarse = transport
        if most > 1:
            coarse = coarsened(transport, run)
            coarse.price_transfers(run)
        self._forget(coarse)

    def _forget(self, coarse: Transport) -> None:
        """Start afresh, with no loss known."""
        self.archive = _LossArchive(len(self.relevant), self._most)
        self.exact = KnownLosses(self.transport)
        self.coarse = self.exact if coarse is self.transport else KnownLosses(coarse)

    def reply(self, plan: Bools, count: int) -> _CapacitySearch:
        return _CapacitySearch(self, plan, count)

    def harm_alone(self) -> Floats:
        return self.alone.true

    def fresh(self) -> Self:
        """The same oracle, without the losses that this one has learnt."""
        other = copy.copy(self)
        other._forget(self.coarse.transport)
        other.shortfalls = self.shortfalls and self.shortfalls.fresh()
        return other


class _LossArchive:
    """The latest costly losses, in a ring. Many of them avoid the next plan too, or nearly."""

    def __init__(self, facilities: int, most: int) -> None:
        self._nobody = facilities  # pads the rows of `_losses`
        self._losses = np.full((_MOST_KEPT, most), self._nobody)
        self._costs = np.zeros(_MOST_KEPT)
        self._sizes = np.zeros(_MOST_KEPT, np.int64)
        self._added = 0
        self._lock = threading.Lock()

    def add(self, lost: Ints, cost: float) -> None:
        """Keep a loss and its cost, in place of the oldest if there is no room."""
        with self._lock:
            slot = self._added % _MOST_KEPT
            self._added += 1
            self._losses[slot] = self._nobody
            self._losses[slot, : len(lost)] = lost
            self._costs[slot] = cost
            self._sizes[slot] = len(lost)

    def recall(self, reply: Reply, plan: Bools, count: int) -> list[list[int]]:
        """Suggest to `reply` the costliest loss of at most `count` that avoids the plan.

        Gives a few starts for a local search: the unprotected members of the losses that the plan
        thwarts most narrowly, the costliest first.
        """
        with self._lock:
            fitting = np.flatnonzero(self._sizes[: self._added] <= count)
            losses = self._losses[fitting]
            costs = self._costs[fitting]
        protected = np.append(plan, False)[losses]
        hits = protected.sum(axis=1)
        avoiding = np.flatnonzero(hits == 0)
        if len(avoiding):
            best = avoiding[costs[avoiding].argmax()]
            reply.suggest(losses[best][losses[best] < self._nobody], float(costs[best]))
        narrowest_first = np.lexsort((-costs, np.where(hits, hits, np.inf)))
        starts: list[list[int]] = []
        for index in narrowest_first[:_LOOKED_AT]:
            members = losses[index]
            start = members[~protected[index] & (members < self._nobody)].tolist()
            if start not in starts:
                starts.append(start)
        return starts[:_RESTARTS]


class _Pricers(NamedTuple):
    exact: LossCosts
    coarse: LossCosts  # on groups, or else the same


class _CapacitySearch(Reply):
    """Finds the costliest loss of `count` facilities outside `plan`, or of all, if fewer."""

    def __init__(self, oracle: CapacityOracle, plan: Bools, count: int) -> None:
        super().__init__(oracle.base)
        self._oracle = oracle
        self._plan = plan
        self._exposed = oracle.relevant & ~plan
        self._size = min(count, int(self._exposed.sum()))
        write_offs = np.sort(oracle.transport.write_offs[self._exposed])[::-1]
        self.ceiling = oracle.base + float(write_offs[: self._size].sum())
        # By level of the tree: no loss that it has yet to try costs more.
        self._ceilings = np.full(self._size + 1, -np.inf)
        self._starts = oracle.archive.recall(self, plan, count)
        self._steps = self._run()
        self._guessing = True

    def witness(self, enough: float) -> tuple[Ints, float]:
        """Drop members of the loss, the least harmful first, while it still costs `enough`."""
        lost, cost = self.lost, self.cost
        # Sparing a member saves at least what its loss would add alone, which rules most out.
        alone = self._oracle.alone.at_finite_price
        exact = LossCosts(self._oracle.exact, len(lost))
        for member in lost[np.argsort(alone[lost])]:
            if cost - alone[member] >= enough:
                fewer = lost[lost != member]
                cost_of_fewer = _at_once(exact.cost(self._worst_first(fewer.tolist())))
                if cost_of_fewer >= enough:
                    lost = fewer
                    cost = cost_of_fewer
        return lost, cost

    def _worst_first(self, lost: list[int]) -> list[int]:
        """The order in which to lose them, so that like losses share their dearest flows."""
        alone = self._oracle.alone.at_finite_price
        return sorted(lost, key=lambda facility: (-alone[facility], facility))

    def _run(self) -> Iterator[int]:
        """The whole search, yielding its work. `work` also counts what known answers have saved."""
        oracle = self._oracle
        exact = LossCosts(oracle.exact, self._size)
        coarse = exact if oracle.coarse is oracle.exact else LossCosts(oracle.coarse, self._size)
        pricers = _Pricers(exact, coarse)
        for work in self._search(pricers):
            self.work += int(exact.saved + (0 if coarse is exact else coarse.saved))
            exact.saved = coarse.saved = 0.0
            yield work

    def _search(self, pricers: _Pricers) -> Iterator[int]:
        """Local search if the losses are many, and then the tree."""
        if not self._size:
            return
        candidates = np.flatnonzero(self._exposed)
        shortfalls = self._oracle.shortfalls
        worst_shortfall = shortfalls and shortfalls.reply(self._plan, self._size)
        if math.comb(len(candidates), self._size) > _FEW_LOSSES and self._size > 1:
            worst_alone = self._worst_first(candidates.tolist())[: self._size]
            for start in (worst_alone, *self._starts, self.lost.tolist(), []):
                yield from self._local_search(pricers, start)
            # Some losses cost little until they are whole, as on an island. Shares point to those.
            outcomes = yield from pricers.coarse.try_each([], candidates, self._size)
            costs = pricers.coarse.transport.cost(*outcomes, finite=True)
            for facility in candidates[np.argsort(-costs)[:_RESTARTS]].tolist():
                yield from self._local_search(pricers, [facility])
        self._guessing = False
        # The tree's bound charges a shortfall a finite price, so first show that there is none.
        while worst_shortfall and not worst_shortfall.proved:
            work = worst_shortfall.advance(0)
            if worst_shortfall.cost > 0:
                self._offer(worst_shortfall.lost.tolist(), math.inf)
            yield work + 1
        self._ceilings[0] = math.inf
        yield from self._branch(pricers, [], candidates)

    def _consider(self, pricers: _Pricers, lost: list[int], at_most: float) -> Iterator[int]:
        """Price a loss that costs at most this, unless it cannot be the worst so far."""
        if at_most > self.cost:
            self._offer(lost, (yield from pricers.exact.cost(lost)))
            yield 1  # so that a search which has found enough can stop here

    def _offer(self, lost: list[int], cost: float) -> None:
        """Keep a loss, here and in the archive, if it is the costliest so far."""
        if cost > self.cost:
            self.suggest(np.array(lost, np.int64), cost)
            self._oracle.archive.add(self.lost, cost)

    def _local_search(self, pricers: _Pricers, members: list[int]) -> Iterator[int]:
        """Fill the loss up greedily, then swap its oldest member for the best other if that gains.

        It ends once every member has kept its place. Yields the work of each step.
        """
        coarse = pricers.coarse
        cost = yield from coarse.cost(self._worst_first(members))
        if len(members) == self._size:
            yield from self._consider(pricers, self._worst_first(members), cost)
        kept_in_a_row = 0
        while kept_in_a_row < self._size:
            dropped = [members.pop(0)] if len(members) == self._size else []
            others = self._worst_first(members)
            estimates = yield from coarse.least_harm(others)
            harm = np.maximum(estimates, self._oracle.alone.at_finite_price)
            harm[~self._exposed] = -np.inf
            harm[members + dropped] = -np.inf
            shortlist = np.argsort(-harm)[: min(_SHORTLIST, int(np.isfinite(harm).sum()))]
            outcomes = yield from coarse.try_each(others, shortlist, 1)
            costs = coarse.transport.cost(*outcomes)
            best = int(costs.argmax())
            if dropped and costs[best] <= cost * (1 + ROUNDING):
                members = members + dropped
                kept_in_a_row += 1
            else:
                members = [*members, int(shortlist[best])]
                cost = float(costs[best])
                kept_in_a_row = 1  # the newcomer is the best beside the others
                yield from self._consider(pricers, self._worst_first(members), cost)

    def _branch(self, pricers: _Pricers, lost: list[int], candidates: Ints) -> Iterator[int]:
        """Search the losses that add some of `candidates` to `lost`. Yields the work of each step.

        The node's bound must be in `_ceilings`. Each candidate is lost in turn, the largest share
        first, and is spared from then on.
        """
        coarse = pricers.coarse
        level = len(lost)
        left = self._size - level
        ceilings = self._ceilings
        outcomes = yield from coarse.try_each(lost, candidates, left)
        if left == 1:  # each outcome is then a whole loss
            costs = coarse.transport.cost(*outcomes)
            for place in np.argsort(-costs, kind="stable").tolist():
                yield from self._consider(pricers, [*lost, int(candidates[place])], costs[place])
            ceilings[level] = -np.inf
            return
        node_cost = yield from coarse.cost(lost, finite=True)
        shares = np.maximum(0.0, coarse.transport.cost(*outcomes, finite=True) - node_cost) / left
        order = np.argsort(-shares, kind="stable")
        candidates = candidates[order]
        shares = shares[order]
        # A branch has only the candidates from its own on, so its largest shares are the next ones.
        bounds = np.minimum(
            ceilings[level], node_cost + np.convolve(shares, np.ones(left), "valid")
        )
        for place, bound in enumerate(bounds.tolist()):
            cutoff = self.cost * (1 + ROUNDING)
            if bound <= cutoff:
                break
            ceilings[level] = bounds[place + 1 :].max(initial=0)
            ceilings[level + 1] = bound
            self.ceiling = max(self.cost, min(self.ceiling, float(ceilings.max())))
            # A later candidate is of use only if, beside the best others, it passes the cutoff.
            best_others = node_cost + shares[place : place + left - 1].sum()
            useful = max(left - 1, int((best_others + shares[place + 1 :] > cutoff).sum()))
            deeper = [*lost, int(candidates[place])]
            yield from self._branch(pricers, deeper, candidates[place + 1 :][:useful])
        ceilings[level] = -np.inf


def _at_once(steps: Generator[int, None, float]) -> float:
    """The answer of a search that needs no pause."""
    while True:
        try:
            next(steps)
        except StopIteration as end:
            return float(end.value)
