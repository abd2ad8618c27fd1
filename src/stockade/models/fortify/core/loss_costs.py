"""What losses cost under capacities, with each worked out only once.

The worst losses of one plan are mostly those of the last, so a search asks the same questions
again and again. Sets of facilities are held as the bits of an integer.
"""

from __future__ import annotations

from collections.abc import Generator, Iterable, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from stockade.models.fortify.core.transport import FlowStack, Transport
from stockade.schema.arrays import Floats, Ints

_MOST_KNOWN = 500_000  # outcomes, after which they are forgotten, to bound the memory
_MOST_ESTIMATES = 10_000
_WORK_OF_A_LOOKUP = 1_000


class _Outcome(NamedTuple):
    travel: float
    unserved: float
    work: float  # that it took to find


class KnownLosses:
    """What all the searches on one transportation problem have worked out. Threads share it."""

    def __init__(self, transport: Transport) -> None:
        self.transport = transport
        # By loss; or for several copies by the loss, the candidate, the copies and the room cut.
        self.outcomes: dict[int | tuple[int, int, int, int], _Outcome] = {}
        self.estimates: dict[int, Floats] = {}  # by loss: see `FlowStack.least_harm`


class LossCosts:
    """One search's way to ask. A loss has at most `most` members, in the order that they fall.

    The methods are generators, which yield their work and return their answer. `saved` sums the
    work that known answers have spared it.
    """

    def __init__(self, known: KnownLosses, most: int) -> None:
        if len(known.outcomes) > _MOST_KNOWN:
            known.outcomes = {}
        if len(known.estimates) > _MOST_ESTIMATES:
            known.estimates = {}
        self.transport = known.transport
        self.saved = 0.0
        self._outcomes = known.outcomes
        self._estimates = known.estimates
        self._most = most
        self._path: list[int] = []  # level k of the stack has lost the first k of these

    @cached_property
    def _flows(self) -> FlowStack:
        return FlowStack(self.transport, self._most + 1)

    def cost(self, lost: Sequence[int], *, finite: bool = False) -> Generator[int, None, float]:
        """The cost after this loss, as `Transport.cost` has it."""
        if not lost:
            return float(self.transport.cost(*self.transport.intact_totals, finite=finite))
        outcomes = yield from self.try_each(lost[:-1], np.array(lost[-1:], np.int64), 1)
        return float(self.transport.cost(*outcomes, finite=finite)[0])

    def try_each(
        self, lost: Sequence[int], candidates: Ints, copies: int
    ) -> Generator[int, None, Floats]:
        """The outcomes of `FlowStack.try_each`, on top of this loss."""
        loss = as_bits(lost)
        roomy = candidates[self.transport.roomy[candidates]]
        cut = as_bits(roomy.tolist())
        keys = [
            loss | 1 << facility if copies == 1 else (loss, facility, copies, cut)
            for facility in candidates.tolist()
        ]
        known = self._outcomes
        places = [place for place, key in enumerate(keys) if key not in known]
        self.saved += sum(known[key].work for key in keys if key in known)
        yield _WORK_OF_A_LOOKUP * (len(keys) + 10)
        if places:
            yield from self._reach(lost)
            unknown = candidates[places]
            found = np.zeros((len(_Outcome._fields), len(places)))
            done = 0
            while done < len(places):
                done = self._flows.try_each(len(lost), unknown, copies, roomy, found, done)
                yield self._flows.work()
            for place, outcome in zip(places, found.T.tolist(), strict=True):
                known[keys[place]] = _Outcome(*outcome)
        return np.array([known[key][:2] for key in keys]).reshape(-1, 2).T

    def least_harm(self, lost: Sequence[int]) -> Generator[int, None, Floats]:
        """The estimates of `FlowStack.least_harm`, on top of this loss."""
        loss = as_bits(lost)
        if loss not in self._estimates:
            yield from self._reach(lost)
            self._estimates[loss] = self._flows.least_harm(len(lost))
            yield self._flows.work()
        return self._estimates[loss]

    def _reach(self, lost: Sequence[int]) -> Iterator[int]:
        """Have the flow after this loss at level `len(lost)`, from the longest start in hand."""
        for level, facility in enumerate(lost):
            if self._path[level : level + 1] != [facility]:
                del self._path[level:]
                yield from self._flows.losing(level, np.array([facility], np.int64))
                self._path.append(facility)


def as_bits(facilities: Iterable[int]) -> int:
    """The set of these distinct facilities."""
    return sum(1 << facility for facility in facilities)
