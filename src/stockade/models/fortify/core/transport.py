"""Demand shared among facilities of limited capacity at the least cost, before and after losses."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from stockade.models.fortify.core.flow import LEVELLED, Flow, empty_flow, lose, padded, push, route
from stockade.schema.arrays import Floats, Ints
from stockade.solving.kernels import lean_kernel
from stockade.solving.run import Run
from stockade.solving.tolerances import ROUNDING

_WORK_AT_ONCE = 5_000_000
_WORK_OF_A_CALL = 20_000


class Transport:
    """`charges` has a row per point, infinite where there is no way. Weights are positive.

    Each unit that goes unserved costs `shortfall_price`, which may be infinite.
    """

    def __init__(
        self, charges: Floats, weights: Floats, capacities: Floats, shortfall_price: float, run: Run
    ) -> None:
        points, facilities = charges.shape
        usable = np.isfinite(charges) & (charges <= shortfall_price)
        self.weights, self.shortfall_price = weights, shortfall_price
        self.capacities = np.minimum(capacities, 2 * (weights @ usable))  # so that all are finite
        self.dust = ROUNDING * float(weights.sum())  # a shortfall this small is rounding
        # No path costs this much, so a higher price would change no flow, and only cost precision.
        prohibitive = (facilities + 1) * float(charges.max(where=usable, initial=0)) or 1.0
        self.finite_price = prohibitive if shortfall_price == math.inf else shortfall_price
        self._rows = np.full((points + facilities, padded(facilities)), np.inf)
        self._rows[:, facilities] = min(shortfall_price, prohibitive)
        self.charges = self._rows[:points, :facilities]
        np.copyto(self.charges, charges, where=usable)
        self.intact, done = empty_flow(self._rows, self.capacities, 1), 0
        while done < points:
            run.check()
            done = _fill(self.intact, weights, done)
        self.base = Workspace(self, 1).cost(0)

    @classmethod
    def of_reach(cls, reach: Floats, weights: Floats, capacities: Floats, run: Run) -> Transport:
        """The cost is the weight unserved. Points that the same facilities `reach` are merged."""
        rows, group = np.unique(
            np.packbits(np.isfinite(reach), axis=1), axis=0, return_inverse=True
        )
        charges = np.where(np.unpackbits(rows, axis=1, count=len(capacities)), 0.0, np.inf)
        merged = np.bincount(group.ravel(), weights, len(rows)).astype(np.float64)
        return cls(charges, merged, capacities, 1.0, run)

    def price_transfers(self, run: Run) -> None:
        """Fill in the rows that `Workspace.try_each` needs for more than one copy."""
        for facility in range(len(self.capacities)):
            run.check()
            _price_transfers(self._rows, len(self.capacities), facility, self.finite_price)

    def cost(self, travel: Floats, unserved: Floats, *, finite: bool = False) -> Floats:
        """With `finite`, a shortfall that has no price is charged one, which understates it."""
        price = self.finite_price if finite else self.shortfall_price
        return np.asarray(travel + np.where(unserved > self.dust, price, 0.0) * unserved)

    @cached_property
    def write_offs(self) -> Floats:
        """What leaving each facility's demand unserved would add. Its loss adds no more."""
        points, facilities, amounts = Workspace(self, 1).entries(0)
        extra = amounts * (self.shortfall_price - self.charges[points, facilities])
        return np.bincount(facilities, extra, len(self.capacities)).astype(np.float64)

    @cached_property
    def most_room(self) -> Floats:
        """The spare capacity that the bound counts on. Less is valid, and a vast one weakens it."""
        loads = self.capacities - self.intact.room[0, : len(self.capacities)]
        return np.asarray(np.maximum(loads, loads.mean()))

    def harm_alone(self, run: Run) -> Floats:
        """What the loss of each facility adds, with a finite price, and then with the true one."""
        space, everyone, done = Workspace(self, 2), np.arange(len(self.capacities)), 0
        outcomes = np.zeros((2, len(everyone)))
        while done < len(everyone):
            run.check()
            done = space.try_each(0, everyone, 1, outcomes, done)
        costs = [self.cost(*outcomes, finite=finite) for finite in (True, False)]
        return np.maximum(0.0, np.array(costs) - self.base)


class Workspace:
    """One search's stack of flows. Level 0 is the flow with no loss."""

    def __init__(self, transport: Transport, levels: int) -> None:
        intact, self._transport = transport.intact, transport
        self._flow = empty_flow(intact.charges, transport.capacities, levels)
        self._flow.clock[0], used = intact.clock[0], max(intact.used[0], len(intact.label))
        for name in LEVELLED:
            own, source = getattr(self._flow, name), getattr(intact, name)
            own.reshape(levels, -1)[0, :used] = source.reshape(-1)[:used]

    def work(self) -> int:
        """Since it was last asked for."""
        done, self._flow.work[0] = int(self._flow.work[0]), 0
        return done + _WORK_OF_A_CALL

    def cost(self, level: int, *, finite: bool = False) -> float:
        travel, short = float(self._flow.travel[level]), float(self._flow.unserved[level])
        price = self._transport.finite_price if finite else self._transport.shortfall_price
        return travel + price * short if short > self._transport.dust else travel

    def lose(self, level: int, facilities: Ints | list[int]) -> float:
        """Make the next level, in which these are lost too. Gives its cost."""
        lost, fresh = np.array(facilities, np.int64), True
        while not _lose_all(self._flow, level, lost, fresh):
            fresh = False
        return self.cost(level + 1)

    def losing(self, level: int, lost: Ints) -> Iterator[int]:
        """As `lose`, yielding the work of each step. The cost rises with each to its true value."""
        fresh = True
        while not _lose_all(self._flow, level, lost, fresh):
            fresh = False
            yield self.work()
        yield self.work()

    def try_each(self, level: int, candidates: Ints, copies: int, out: Floats, done: int) -> int:
        """Set `out` to the travel and shortfall after taking `copies` times each one's capacity.

        It goes on from `done` for a while, and gives how many are done by then.
        """
        transport = self._transport
        limits = transport.capacities, transport.most_room
        return _try_each(self._flow, level, candidates, copies, *limits, out, done)

    def least_harm(self, level: int) -> Floats:
        """What each facility's loss would add if prices stayed. It cannot add less."""
        harm = np.zeros(len(self._transport.capacities))
        _least_harm(self._flow, level, harm)
        return harm

    def entries(self, level: int) -> tuple[Ints, Ints, Floats]:
        """The point, facility and amount of all that is served."""
        flow, found = self._flow, []
        following = flow.following[level, : flow.used[level]].tolist()
        for facility, first in enumerate(flow.first[level, : len(flow.rated)].tolist()):
            entry = first
            while entry >= 0:
                found.append((facility, entry))
                entry = following[entry]
        facilities, entries = np.array(found, np.int64).reshape(-1, 2).T
        return flow.row[level, entries], facilities, flow.amount[level, entries]


@lean_kernel
def _fill(flow: Flow, weights: Floats, point: int) -> int:
    until = flow.work[0] + _WORK_AT_ONCE
    while point < len(weights) and flow.work[0] < until:
        route(flow, int(np.int64(0)), point, weights[point])
        point += 1
    return point


@lean_kernel
def _lose_all(flow: Flow, level: int, facilities: Ints, fresh: bool) -> bool:
    """Go on for a while. Gives whether it is done."""
    until = float(flow.work[0] + _WORK_AT_ONCE)
    if fresh:
        push(flow, level)
    for facility in facilities:  # so that nothing moves to one that is about to go
        flow.price[level + 1, facility] = np.inf
    for facility in facilities:
        lose(flow, level + 1, facility, until)
    return bool(flow.work[0] < until)


@lean_kernel
def _try_each(
    flow: Flow,
    level: int,
    candidates: Ints,
    copies: int,
    capacities: Floats,
    most_room: Floats,
    out: Floats,
    done: int,
) -> int:
    until, room = flow.work[0] + _WORK_AT_ONCE, flow.room[level + 1]
    while done < len(candidates) and flow.work[0] < until:
        push(flow, level)
        facility = candidates[done]
        for other in candidates[: len(candidates) * (copies > 1)]:
            room[other] = min(room[other], most_room[other])
        size = capacities[facility] - flow.room[level, facility] + room[facility]
        lose(flow, level + 1, facility, np.inf)
        route(flow, level + 1, len(flow.charges) - len(capacities) + facility, (copies - 1) * size)
        out[0, done], out[1, done] = flow.travel[level + 1], flow.unserved[level + 1]
        done += 1
    return done


@lean_kernel
def _least_harm(flow: Flow, level: int, harm: Floats) -> None:
    price = flow.price[level]
    for facility in range(len(harm)):
        entry = flow.first[level, facility]
        while entry >= 0:
            charges, least = flow.charges[flow.row[level, entry]], np.inf
            for other in range(len(price)):
                if charges[other] + price[other] < least and other != facility:
                    least = charges[other] + price[other]
            harm[facility] += flow.amount[level, entry] * (least - charges[facility])
            entry = flow.following[level, entry]
    flow.work[0] += flow.used[level] * len(price)


@lean_kernel
def _price_transfers(rows: Floats, facilities: int, facility: int, shortfall_price: float) -> None:
    """The most that any point pays extra if it is sent on from this facility to each other."""
    transfers = rows[len(rows) - facilities + facility]
    for other in range(facilities):
        transfers[other] = 0.0
    for point in range(len(rows) - facilities):
        charges, own = rows[point], rows[point, facility]
        for other in range(facilities if own < np.inf else 0):
            transfers[other] = max(transfers[other], min(charges[other], shortfall_price) - own)
