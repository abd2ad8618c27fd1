"""All that the protection search knows of service and hazard: what a given plan may suffer.

An `Oracle` answers a plan with a `Reply`, the search for its worst loss. Searches count their
*work* in units of about a nanosecond, and never read the clock, so that one thread repeats itself.
"""

from __future__ import annotations

import math
import threading
from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import NamedTuple, Self

import numpy as np

from stockade.models.fortify.core.terms import Terms, no_terms
from stockade.schema.arrays import Bools, Floats, Ints

_MOST_GUESSING = 100_000_000  # work, in one call


class Reply:
    """The search for the worst that can befall one plan. It can pause and go on.

    At all times:

    - The plan's true cost lies between `cost` and `ceiling`. They are equal once it is `proved`.
    - Any plan that protects none of the facilities `lost` costs at least `cost`.

    A subclass sets `_steps` to a generator that does the searching, and yields the work of each
    step. That work is positive, and the generator ends only when the search has its proof.
    """

    def __init__(self, base: float) -> None:
        self.lost: Ints = np.empty(0, np.int64)
        self.cost = base
        self.ceiling = math.inf
        self.proved = False
        self.work = 0  # what it takes to come this far from nothing
        self._guessing = False  # whether the next step is a heuristic one
        self._work_left = 0  # in this call, for a step that can make use of it
        self._steps: Iterator[int] = iter(())
        self._lock = threading.Lock()  # two threads may come upon the same plan

    def suggest(self, lost: Ints, cost: float) -> None:
        """Keep a loss that the plan allows, if it is the costliest so far."""
        if cost > self.cost:
            self.ceiling = max(cost, self.ceiling)
            self.lost = np.sort(lost)
            self.cost = cost

    def guess(self, enough: float) -> int:
        """Take the heuristic steps, if any, until `cost` is `enough`. Gives the work done."""
        done = 0
        with self._lock:
            while self._guessing and self.cost < enough and done < _MOST_GUESSING:
                done += self._step()
        return done

    def advance(self, work: int) -> int:
        """Search on for about this much work, and at least one step. Gives the work done."""
        done = 0
        with self._lock:
            while not self.proved and (not done or done < work):
                self._work_left = work - done
                done += self._step()
        return done

    @property
    def culprits(self) -> Ints:
        """The facilities of the one loss that costs most, to name in a message."""
        return self.lost

    def witness(self, enough: float) -> tuple[Ints, float]:
        """As few of `lost` as are known to cost `enough`, and their cost: a stronger cut."""
        return self.lost, self.cost

    def _step(self) -> int:
        """Take one step, and give its work. That is 0 if the search is over, and so proved."""
        work = 0 if self.cost == math.inf else next(self._steps, 0)
        self.work += work
        if not work:
            self.ceiling = self.cost
            self.proved = True
            self._guessing = False
            self._steps = iter(())  # which frees the generator's arrays
        return work


class Tangent(NamedTuple):
    """No plan z, as 0 or 1 by facility, costs less than `base + height - slopes @ z`."""

    height: float
    slopes: Floats  # by facility, and never negative
    work: int  # that it took to find


class Oracle(ABC):
    """Finds what plans may suffer. There is one kind for each kind of service and of hazard.

    base: The cost with no loss.
    relevant: By facility, whether protecting it could lower some plan's cost.
    terms: A sum that no loss costs less than, in which the search finds cuts by itself. Under
        nearest service it is the cost. There may be no terms.
    lifelines: Rows of facilities, padded with -1, whose loss leaves some demand with none.
    has_tangents: Whether `tangent` may be called.
    """

    has_tangents = False

    def __init__(self, base: float, relevant: Bools) -> None:
        self.base = base
        self.relevant = relevant
        self.terms: Terms = no_terms(len(relevant))
        self.lifelines: Ints = np.empty((0, 0), np.int64)

    @abstractmethod
    def reply(self, plan: Bools, count: int) -> Reply:
        """A new search for the worst of at most `count` losses, or for what the events cost.

        The plan must protect a member of every lifeline.
        """

    @abstractmethod
    def harm_alone(self) -> Floats:
        """By facility, what its loss on its own adds to the cost. Lifelines may be left out."""

    def fresh(self) -> Self:
        """The same oracle, without what it has learnt."""
        return self

    def tangent(self, share: Floats, target: float) -> Tangent:
        """A linear bound that is high at the fractional plan `share`.

        The oracle may stop tightening it once `height - slopes @ share` reaches `target`.
        """
        raise NotImplementedError
