"""Demand shared among facilities of limited capacity at the least cost, before and after losses.

A `Transport` is one such problem, solved with no loss. Each search takes a `FlowStack` of its own
from it, in which to try losses. `flow/` does the solving.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from stockade.models.fortify.core.flow import kernels
from stockade.models.fortify.core.flow.savings import find_savings
from stockade.models.fortify.core.flow.state import (
    copy_of,
    empty_flow,
    levels_of,
    padded,
    roughened,
)
from stockade.schema.arrays import Bools, Floats, Ints
from stockade.solving.run import Run
from stockade.solving.tolerances import ROUNDING

_WORK_OF_A_CALL = 20_000  # from Python


class SingleLosses(NamedTuple):
    """By facility, what its loss on its own adds to the cost."""

    at_finite_price: Floats  # with a shortfall charged at `Transport.finite_price`
    true: Floats  # infinite where it leaves a shortfall that has no price


class Transport:
    """A transportation problem, and its optimal flow with no loss.

    charges: [point, facility], per unit; infinite where there is no way, or none below the price.
    weights: By point, and positive.
    capacities: By facility. Any too large to be filled is cut down, so that all are finite.
    shortfall_price: What each unit that goes unserved costs. It may be infinite.
    finite_price: The same if that is finite, and else one at which all that can be is served.
    has_distances: Whether any way has a charge. If not, only reach matters.
    dust: A shortfall no larger than this is rounding.
    intact: The flow with no loss, and `base` its cost.
    """

    def __init__(
        self, charges: Floats, weights: Floats, capacities: Floats, shortfall_price: float, run: Run
    ) -> None:
        points, facilities = charges.shape
        usable = np.isfinite(charges) & (charges <= shortfall_price)
        self.weights = weights
        self.has_distances = bool(charges.max(where=usable, initial=0))
        self.shortfall_price = shortfall_price
        self.capacities = np.minimum(capacities, 2 * (weights @ usable))
        self.dust = ROUNDING * float(weights.sum())
        # No path costs this much, so a higher price would change no flow, and only cost precision.
        prohibitive = (facilities + 1) * float(charges.max(where=usable, initial=0)) or 1.0
        self.finite_price = prohibitive if shortfall_price == math.inf else shortfall_price
        # The points' rows, those that `price_transfers` fills in, and the idle row.
        rows = np.full((points + facilities + 1, padded(facilities)), np.inf)
        np.copyto(rows[:points, :facilities], charges, where=usable)
        rows[:, facilities] = min(shortfall_price, prohibitive)
        rows[-1, : facilities + 1] = 0.0
        self.intact = empty_flow(rows, weights, self.capacities)
        self.charges = self.intact.charges[:facilities, :points].T
        kernels.place(self.intact, points)
        levels = levels_of(self.intact, 2)
        totals = np.zeros((2, 2))
        while not kernels.lose_all(self.intact, levels, 0, np.empty(0, np.int64), False, totals):
            run.check()
        self.intact_totals = totals[1]
        self.base = FlowStack(self, 1).cost(0)

    @classmethod
    def of_reach(cls, reach: Floats, weights: Floats, capacities: Floats, run: Run) -> Transport:
        """The problem whose cost is the weight unserved.

        `reach` is [point, facility], and finite where the one can serve the other. Points that the
        same facilities reach are merged, so the result's points are not those given.
        """
        patterns = np.packbits(np.isfinite(reach), axis=1)
        distinct, pattern_of = np.unique(patterns, axis=0, return_inverse=True)
        charges = np.where(np.unpackbits(distinct, axis=1, count=len(capacities)), 0.0, np.inf)
        merged = np.bincount(pattern_of.ravel(), weights, len(distinct)).astype(np.float64)
        return cls(charges, merged, capacities, 1.0, run)

    def price_transfers(self, run: Run) -> None:
        """Fill in each facility's row of transfers, which `try_each` needs for several copies."""
        points, facilities = self.charges.shape
        charges = np.ascontiguousarray(self.charges)
        transfers = np.zeros((facilities, facilities))
        for facility in range(facilities):
            run.check()
            kernels.price_transfers(charges, facility, self.finite_price, transfers[facility])
        transfers[transfers >= self.finite_price] = np.inf  # no better than going unserved
        self.intact.charges[:facilities, points:-1] = transfers.T
        self.intact.rough_charges[points:-1, :facilities] = roughened(transfers)

    def cost(self, travel: Floats, unserved: Floats, *, finite: bool = False) -> Floats:
        """The cost of flows that have these totals.

        With `finite`, a shortfall with no price is charged `finite_price`, and so too little.
        """
        price = self.finite_price if finite else self.shortfall_price
        return np.asarray(travel + np.where(unserved > self.dust, price, 0.0) * unserved)

    @cached_property
    def write_offs(self) -> Floats:
        """By facility, what it would add to leave all its demand unserved.

        That is one way to meet any loss, so no loss adds more than the sum of its members'.
        """
        points, facilities, amounts = FlowStack(self, 1).entries(0)
        extra = amounts * (self.shortfall_price - self.charges[points, facilities])
        return np.bincount(facilities, extra, len(self.capacities)).astype(np.float64)

    @cached_property
    def most_room(self) -> Floats:
        """By facility, the most spare capacity that the bound of `capacity.py` counts on.

        Less room only raises costs, so an upper bound stays valid. Vast room would weaken it, since
        the bound has other facilities take over several times a lost one's capacity.
        """
        return np.asarray(np.maximum(self.loads, self.loads.mean()))

    @cached_property
    def roomy(self) -> Bools:
        """By facility, whether it has more room than that with no loss."""
        return self.capacities - self.loads > self.most_room

    @cached_property
    def loads(self) -> Floats:
        """By facility, what it serves with no loss."""
        _, facilities, amounts = FlowStack(self, 1).entries(0)
        return np.bincount(facilities, amounts, len(self.capacities)).astype(np.float64)

    def entries_after(self, lost: Ints) -> tuple[Ints, Ints, Floats]:
        """`FlowStack.entries`, after this loss."""
        flows = FlowStack(self, 2)
        flows.lose(0, lost)
        return flows.entries(1)

    def harm_alone(self, run: Run) -> SingleLosses:
        flows = FlowStack(self, 1)
        everyone = np.arange(len(self.capacities))
        outcomes = np.zeros((3, len(everyone)))
        done = 0
        while done < len(everyone):
            run.check()
            done = flows.try_each(0, everyone, 1, everyone, outcomes, done)
        return SingleLosses(
            at_finite_price=np.maximum(0.0, self.cost(*outcomes[:2], finite=True) - self.base),
            true=np.maximum(0.0, self.cost(*outcomes[:2]) - self.base),
        )


class FlowStack:
    """One search's flows, for one thread. Level 0 has no loss, and each next one adds losses.

    A method that takes a `level` may overwrite the level after it.
    """

    def __init__(self, transport: Transport, levels: int) -> None:
        self._transport = transport
        self._flow = copy_of(transport.intact)
        self._flow.work[0] = 0
        self._levels = levels_of(self._flow, levels)
        self._totals = np.tile(transport.intact_totals, (levels, 1))  # travel, and the unserved

    def work(self) -> int:
        """The work done since this was last called."""
        done = int(self._flow.work[0])
        self._flow.work[0] = 0
        return done + _WORK_OF_A_CALL

    def cost(self, level: int, *, finite: bool = False) -> float:
        """The level's cost, as `Transport.cost` has it."""
        transport = self._transport
        travel, unserved = map(float, self._totals[level])
        price = transport.finite_price if finite else transport.shortfall_price
        return travel + price * unserved if unserved > transport.dust else travel

    def lose(self, level: int, facilities: Ints | list[int]) -> float:
        """Make the next level, in which these are lost too. Gives its cost."""
        lost = np.array(facilities, np.int64)
        starting = True
        while not kernels.lose_all(self._flow, self._levels, level, lost, starting, self._totals):
            starting = False
        return self.cost(level + 1)

    def losing(self, level: int, lost: Ints) -> Iterator[int]:
        """As `lose`, in steps that yield their work."""
        starting = True
        while not kernels.lose_all(self._flow, self._levels, level, lost, starting, self._totals):
            starting = False
            yield self.work()
        yield self.work()

    def try_each(
        self, level: int, candidates: Ints, copies: int, roomy: Ints, out: Floats, done: int
    ) -> int:
        """Try each candidate alone on top of this level, and set its column of `out`.

        Its rows get the travel, the amount unserved, and the work. With one copy, the candidate is
        simply lost. With more, it loses `copies` times its capacity, and the room of the `roomy`
        facilities is first cut to `most_room`: see `capacity.py`.

        It goes on for a while from the first `done` candidates, and gives how many are done then.
        """
        most_room = self._transport.most_room
        return kernels.try_each(
            self._flow, self._levels, level, candidates, copies, roomy, most_room, out, done
        )

    def least_harm(self, level: int) -> Floats:
        """By facility, a quick estimate of what its loss would add, by which to rank them.

        Each amount that it serves moves to the other facility of least charge plus price, and the
        estimate is the rise from its present charge to that.
        """
        harm = np.zeros(len(self._transport.capacities))
        kernels.least_harm(self._flow, self._levels, level, harm)
        return harm

    def savings(self, lost: Ints) -> Floats:
        """By facility, at the finite price, from level 1, just after it has lost these.

        Sparing some of them saves at most the sum of theirs, and losing others adds at least that.
        """
        transport = self._transport
        savings = np.empty(len(transport.capacities))
        find_savings(self._flow, lost, transport.capacities, savings)
        # The flow may have used a lower price. A spared facility serves at most its capacity more.
        unserved = self._totals[1, 1]
        underpriced = transport.finite_price - self._flow.charges[len(savings), 0]
        if unserved > transport.dust and underpriced > 0:
            savings[lost] += underpriced * np.minimum(transport.capacities[lost], unserved)
        return savings

    def entries(self, level: int) -> tuple[Ints, Ints, Floats]:
        """The point, facility and amount of all that is served."""
        transport = self._transport
        points = len(transport.weights)
        root = len(transport.capacities)
        tolerance = float(self._flow.tolerance[0])
        homes = self._levels.home[level, :points]
        amounts = self._levels.linked_amount[level, :root]
        sharing = np.flatnonzero((self._levels.link[level] < points) & (amounts > tolerance))
        shared = self._levels.link[level, sharing]
        parts = np.minimum(amounts[sharing], transport.weights[shared])
        drawn = np.bincount(shared, parts, points)
        kept = transport.weights - drawn
        at_home = np.flatnonzero((homes < root) & ((drawn == 0) | (kept > tolerance)))
        return (
            np.append(at_home, shared),
            np.append(homes[at_home], sharing),
            np.append(kept[at_home], parts),
        )
