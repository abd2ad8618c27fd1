"""Prices the losses that events cause under capacities, on every thread, and keeps the answers.

Sets of facilities are held as the bits of an integer.
"""

from __future__ import annotations

import threading
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from stockade.models.fortify.core.transport import FlowStack, Transport
from stockade.schema.arrays import Floats, Ints
from stockade.solving.threads import in_threads

_FIRST_STEP = 5_000_000  # work. Small problems end within it, and so start no thread
_LATER_STEPS = 100_000_000  # for each thread, so that they seldom wait for each other
_WORK_OF_A_LOSS = 60_000  # in Python


class PricedLoss(NamedTuple):
    added: float  # to the cost. It is infinite for a shortfall that has no price
    finite_added: float  # the same at `Transport.finite_price`
    work: int  # that it took to find
    # By facility, as `FlowStack.savings` has them.
    savings: Floats


class EventLosses:
    """`known` has what has been priced so far, by loss."""

    def __init__(self, transport: Transport, threads: int) -> None:
        self.known: dict[int, PricedLoss] = {}
        self._transport = transport
        self._threads = threads
        self._idle_flows: list[FlowStack] = []

    def price(self, losses: Iterable[int]) -> Iterator[int]:
        """Price those that are unknown, in this order, yielding the work of each step."""
        unknown = [loss for loss in dict.fromkeys(losses) if loss not in self.known]
        unknown.reverse()
        threads, work = 1, _FIRST_STEP
        while unknown:
            yield self._step(unknown, threads, work)
            threads, work = self._threads, _LATER_STEPS * self._threads

    def _step(self, unknown: list[int], threads: int, most_work: int) -> int:
        """Price losses from the end of the list, one at least. Gives the work done."""
        lock = threading.Lock()
        done = 0

        def take_turns(_: int) -> None:
            nonlocal done
            flows = self._borrow_flows()
            while True:
                with lock:
                    if not unknown or done > most_work:
                        break
                    loss = unknown.pop()
                if loss not in self.known:  # another search may have priced it meanwhile
                    self.known[loss] = priced = self._price(flows, members(loss))
                    with lock:
                        done += priced.work
            self._idle_flows.append(flows)

        in_threads(take_turns, range(min(threads, len(unknown))), threads)
        return done + 1

    def _borrow_flows(self) -> FlowStack:
        try:
            return self._idle_flows.pop()
        except IndexError:
            return FlowStack(self._transport, 2)

    def _price(self, flows: FlowStack, lost: Ints) -> PricedLoss:
        base = self._transport.base
        added = max(0.0, flows.lose(0, lost) - base)
        finite_added = max(0.0, flows.cost(1, finite=True) - base)
        savings = flows.savings(lost)
        return PricedLoss(added, finite_added, flows.work() + _WORK_OF_A_LOSS, savings)


def members(bits: int) -> Ints:
    """The facilities of a set, in order."""
    packed = np.frombuffer(bits.to_bytes(bits.bit_length() // 8 + 1, "little"), np.uint8)
    return np.flatnonzero(np.unpackbits(packed, bitorder="little"))
