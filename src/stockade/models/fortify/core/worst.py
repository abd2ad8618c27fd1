"""The worst loss that a plan allows: a depth-first search that can pause and go on.

Each term is shared out among the facilities that it still needs. Whichever `left` facilities
fail next, they complete only terms whose every share they hold, so the `left` largest totals of
shares bound what they can add. That holds however the terms are shared.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stockade.models.fortify.core.terms import Terms, balanced_claims
from stockade.schema.arrays import Bools, Floats, Ints
from stockade.solving.kernels import lean_kernel, lean_subkernel
from stockade.solving.tolerances import ROUNDING

OPEN, LOST, SPARED = 0, 1, 2
_SCANS_BEFORE_BALANCING = 100


class _Stack(NamedTuple):
    """Level `d` of each array describes the node at which `d` facilities are lost."""

    state: NDArray[np.int8]  # per facility
    claim: Floats  # per facility: terms are shared in proportion to this
    spared_at: Ints  # per facility, the level that spared it, else -1
    path: Ints  # the facility lost on leaving each level
    cost: Floats
    ceiling: Floats  # no loss yet to be tried from this level costs more
    shares: Floats  # [level, facilities a term still needs - 1, facility]
    totals: Floats  # scratch, per facility
    largest: Floats  # scratch, per loss
    worst: Ints  # the costliest loss found, padded with -1
    worst_cost: Floats  # one number
    level: Ints  # one number; -1 once the search is over


class LossSearch:
    """Finds the costliest loss of at most `count` facilities outside `protected`.

    `base` is the cost with no loss. The plan must hold a member of every lifeline.
    """

    def __init__(self, terms: Terms, base: float, protected: Bools, count: int) -> None:
        facilities = len(protected)
        self._terms, self._protected = terms, protected
        self._stack = _Stack(
            state=np.where(protected, SPARED, OPEN).astype(np.int8),
            claim=np.ones(facilities),
            spared_at=np.full(facilities, -1),
            path=np.zeros(count, np.int64),
            cost=np.full(count + 1, base),
            ceiling=np.full(count + 1, np.inf),
            shares=np.zeros((count + 1, count, facilities)),
            totals=np.zeros(facilities),
            largest=np.zeros(count + 1),
            worst=np.full(count, -1),
            worst_cost=np.full(1, base),
            level=np.zeros(1, np.int64),
        )
        self._started, self.work = False, 0
        self._patience = _SCANS_BEFORE_BALANCING * float(len(terms.members))

    def suggest(self, lost: Ints, cost: float) -> None:
        """Start from a loss that is already known."""
        if cost > self.cost:
            self._stack.worst[:] = -1
            self._stack.worst[: len(lost)] = lost
            self._stack.worst_cost[0] = cost

    def advance(self, work: int) -> int:
        """Search on for about this much work, and say how much was done."""
        if self.proved:
            return 0
        if self.work > self._patience:
            self._start_again_balanced()
        done = _search(self._terms, self._stack, work, not self._started)
        self._started, self.work = True, self.work + done
        if self.proved:
            self._stack = self._stack._replace(shares=np.empty((0, 0, 0)))
        return done

    def _start_again_balanced(self) -> None:
        """Equal shares are quick to set up, but a long search repays better ones."""
        stack = self._stack
        stack.claim[:] = balanced_claims(self._terms, self._protected, len(stack.path))
        stack.state[:] = np.where(self._protected, SPARED, OPEN)
        stack.spared_at[:], stack.shares[0], stack.level[0] = -1, 0.0, 0
        self._started, self._patience = False, np.inf

    @property
    def lost(self) -> Ints:
        """The costliest loss found."""
        return np.sort(self._stack.worst[self._stack.worst >= 0])

    @property
    def cost(self) -> float:
        return float(self._stack.worst_cost[0])

    @property
    def proved(self) -> bool:
        return bool(self._stack.level[0] < 0)

    @property
    def ceiling(self) -> float:
        """No loss costs more than this."""
        return float(self._stack.ceiling[: self._stack.level[0] + 1].max(initial=self.cost))


@lean_kernel
def _search(terms: Terms, stack: _Stack, allowed: int, fresh: bool) -> int:
    """Lose the facility with the largest share; when that is exhausted, spare it."""
    count, level, work = len(stack.path), stack.level[0], 0
    if fresh:
        for term in range(len(terms.extra)):
            if _size(terms, term) > count:
                break
            needed, claims = _needed(terms, stack, term)
            if 0 < needed <= count:
                _share(terms, stack, term, stack.shares[0, needed - 1], 1.0 / claims)
    while level >= 0:
        facility, gain = _most_promising(stack, level)
        stack.ceiling[level] = stack.cost[level] + gain
        work += 50 + len(stack.state) * (4 + count - level) // 4
        if facility < 0 or stack.ceiling[level] <= stack.worst_cost[0] * (1 + ROUNDING):
            level -= 1
            if level >= 0:
                work += _spare(terms, stack, level)
        elif work > allowed:
            break
        else:
            stack.path[level] = facility
            work += _lose(terms, stack, level)
            level += 1
    stack.level[0] = level
    return work


@lean_subkernel
def _most_promising(stack: _Stack, level: int) -> tuple[int, float]:
    """The open facility with the largest share, and the most that further losses can add."""
    left, totals, largest = len(stack.path) - level, stack.totals, stack.largest
    for facility in range(len(totals)):
        totals[facility] = 0.0 if stack.state[facility] == OPEN else -np.inf
    for needed in range(left):
        shares = stack.shares[level, needed]
        for facility in range(len(totals)):
            totals[facility] += shares[facility]
    for place in range(left + 1):
        largest[place] = 0.0
    best = -1
    for facility in range(len(totals) if left else 0):
        place = left - 1
        if totals[facility] > largest[place]:
            while place > 0 and totals[facility] > largest[place - 1]:
                largest[place] = largest[place - 1]
                place -= 1
            largest[place] = totals[facility]
            if place == 0:
                best = facility
    gain = 0.0
    for place in range(left):
        gain += largest[place]
    return best, gain


@lean_subkernel
def _lose(terms: Terms, stack: _Stack, level: int) -> int:
    """Make the next level, where `path[level]` is lost too."""
    facility, left = stack.path[level], len(stack.path) - level - 1
    shares, cost = stack.shares[level + 1], stack.cost[level]
    for row in range(left):
        source, copy = stack.shares[level, row], shares[row]
        for other in range(len(copy)):
            copy[other] = source[other]
    stack.state[facility] = LOST
    for entry in range(terms.firsts[facility], terms.firsts[facility + 1]):
        term = terms.touching[entry]
        if _size(terms, term) > len(stack.path):
            break
        needed, claims = _needed(terms, stack, term)
        if needed == 0:
            cost += terms.extra[term]
        elif 0 < needed <= left:
            _share(terms, stack, term, shares[needed - 1], 1.0 / claims)
            if needed < left:
                _share(terms, stack, term, shares[needed], -1.0 / (claims + stack.claim[facility]))
    stack.cost[level + 1] = cost
    if cost > stack.worst_cost[0]:
        stack.worst_cost[0] = cost
        for place in range(len(stack.path)):
            stack.worst[place] = stack.path[place] if place <= level else -1
    return _work(terms, facility, len(stack.path))


@lean_subkernel
def _spare(terms: Terms, stack: _Stack, level: int) -> int:
    """Return to this level, and rule out the facility that was lost from it."""
    facility, left = stack.path[level], len(stack.path) - level
    for other in range(len(stack.state)):
        if stack.spared_at[other] > level:
            stack.state[other], stack.spared_at[other] = OPEN, -1
    stack.state[facility] = OPEN
    for entry in range(terms.firsts[facility], terms.firsts[facility + 1]):
        term = terms.touching[entry]
        if _size(terms, term) > len(stack.path):
            break
        needed, claims = _needed(terms, stack, term)
        if 1 < needed <= left:
            _share(terms, stack, term, stack.shares[level, needed - 1], -1.0 / claims)
    stack.state[facility], stack.spared_at[facility] = SPARED, level
    return _work(terms, facility, len(stack.path))


@lean_subkernel
def _size(terms: Terms, term: int) -> int:
    return int(np.int64(terms.starts[term + 1] - terms.starts[term]))


@lean_subkernel
def _needed(terms: Terms, stack: _Stack, term: int) -> tuple[int, float]:
    """How many more must fail for this term to fall due (-1 if it never can), and their claims."""
    needed, claims = 0, 0.0
    for entry in range(terms.starts[term], terms.starts[term + 1]):
        state = stack.state[terms.members[entry]]
        if state == SPARED:
            return -1, 0.0
        needed += 1 - state
        claims += (1 - state) * stack.claim[terms.members[entry]]
    return needed, claims


@lean_subkernel
def _share(terms: Terms, stack: _Stack, term: int, shares: Floats, fraction: float) -> None:
    # A term is negative where `unserved_distance` is short. Leaving it out keeps the bound valid.
    share = max(0.0, terms.extra[term]) * fraction
    for entry in range(terms.starts[term], terms.starts[term + 1]):
        shares[terms.members[entry]] += share * stack.claim[terms.members[entry]]


@lean_subkernel
def _work(terms: Terms, facility: int, count: int) -> int:
    return (4 + count) * int(np.int64(terms.firsts[facility + 1] - terms.firsts[facility]))
