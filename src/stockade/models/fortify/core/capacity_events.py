"""Events under capacities: each event's loss is a transportation problem.

That cost is supermodular in the lost set: a facility's loss adds more, the more others are lost. So
a loss S adds the sum of its members' single losses, and a *surplus* s(S), which is never negative,
and never falls as S grows. The flow after S gives each facility a saving (`flow/savings.py`). With
g for a saving less the single loss, or 0 if that is more, any other loss T has

    s(T) >= s(S) - (the sum of g over S without T) + (the sum of g over T without S)

That is the bound of duality, for T less its newcomers whose g is 0. If an event strikes all of S,
the right side is linear in the plan. It is called a *piece*, and it is exact at the plan that
leaves just S of the event. A tangent takes the highest known piece of each event.

Events that strike the same facilities share one *footprint*, and all that is worked out for it.
"""

from __future__ import annotations

import copy
import threading
from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple, Self

import numpy as np

from stockade.geo.hazards import Strikes
from stockade.models.fortify.core.event_losses import EventLosses, members
from stockade.models.fortify.core.loss_costs import as_bits
from stockade.models.fortify.core.oracle import Tangent
from stockade.models.fortify.core.risk import EventOracle
from stockade.models.fortify.core.transport import Transport
from stockade.schema.arrays import Bools, Floats, Ints
from stockade.solving.run import Run
from stockade.solving.tolerances import INTEGRALITY

_MOST_WORK = 100_000_000  # on new pieces, for one tangent
_WORK_OF_A_FOOTPRINT = 500  # in a pass over them all
_WORK_OF_A_PIECE = 20_000
# New pieces come from the plans that round a fractional one: to the nearest, down, and up.
_ROUNDING_THRESHOLDS = (0.5, 1 - INTEGRALITY, INTEGRALITY)


class _Piece(NamedTuple):
    """The footprint's surplus is at least `height`, less the slopes of what a plan protects."""

    footprint: int
    height: float
    members: Ints
    slopes: Floats  # by member


class _PieceTable:
    """The pieces of all the footprints, side by side, so that a tangent needs no loop over them."""

    def __init__(self) -> None:
        self.footprints: Ints = np.empty(0, np.int64)  # by piece
        self.heights: Floats = np.empty(0)
        self.owners: Ints = np.empty(0, np.int64)  # by slope: its piece
        self.members: Ints = np.empty(0, np.int64)  # by slope: its facility
        self.slopes: Floats = np.empty(0)

    def extend(self, pieces: list[_Piece]) -> None:
        footprints, heights, struck, slopes = zip(*pieces, strict=True)
        numbers = np.arange(len(pieces)) + len(self.heights)
        self.footprints = np.append(self.footprints, footprints)
        self.heights = np.append(self.heights, heights)
        self.owners = np.append(self.owners, np.repeat(numbers, list(map(len, struck))))
        self.members = np.concatenate([self.members, *struck])
        self.slopes = np.concatenate([self.slopes, *slopes])

    def values_at(self, share: Floats) -> Floats:
        """Each piece's value at a fractional plan."""
        drops = np.bincount(self.owners, self.slopes * share[self.members], len(self.heights))
        return self.heights - drops


class CapacityEvents(EventOracle):
    """The oracle for events under capacities. It learns what losses cost, and their pieces."""

    def __init__(self, transport: Transport, strikes: Strikes, tail: float, run: Run) -> None:
        super().__init__(transport.base, strikes, tail, len(transport.capacities))
        self.transport = transport
        self._threads = run.threads
        self._alone = transport.harm_alone(run)
        numbers: dict[int, int] = {}
        events = range(len(strikes.probabilities))
        struck = [as_bits(strikes.of(event).tolist()) for event in events]
        self._footprint_of = np.array(
            [numbers.setdefault(bits, len(numbers)) for bits in struck], np.int64
        )
        self._footprints = list(numbers)
        self._forget()

    def _forget(self) -> None:
        """Start afresh, with no loss priced and no piece known."""
        self._losses = EventLosses(self.transport, self._threads)
        self._lock = threading.Lock()  # over all that follows, which serves `tangent`
        self._table = _PieceTable()
        self._in_table: set[tuple[int, int]] = set()  # (footprint, loss)
        self._covered_plans: set[int] = set()  # at which every footprint has its exact piece

    def fresh(self) -> Self:
        other = copy.copy(self)
        other._forget()
        return other

    def harm_alone(self) -> Floats:
        return self._alone.true

    def price(self, plan: Bools, least: Floats, most: Floats) -> Iterator[int]:
        """An event starts between its highest piece and the sum of its write-offs.

        Events are then solved, those that seem to matter most first.
        """
        strikes = self.strikes
        share = plan.astype(float)
        write_offs = np.where(plan, 0.0, self.transport.write_offs)[strikes.members]
        most[:] = np.bincount(strikes.owners, write_offs, len(most))
        with self._lock:
            surplus, _ = self._highest_pieces(share)
        least[:] = np.minimum(most, self._single_losses(share) + surplus[self._footprint_of])
        losses = self._losses_under(share > 0)
        pricing = self._losses.price(losses[place] for place in self._by_importance(least))
        # The last look is for what other searches have priced meanwhile.
        for work in chain([self._work_of_a_pass], pricing, [1]):
            known = self._losses.known
            added = np.array([known[loss].added if loss in known else np.nan for loss in losses])
            by_event = added[self._footprint_of]
            priced = ~np.isnan(by_event)
            least[priced] = most[priced] = by_event[priced]
            yield work

    def work_afresh(self, plan: Bools) -> int:
        known = self._losses.known
        return sum(known[loss].work for loss in set(self._losses_under(plan)) if loss in known)

    def tangent(self, share: Floats, target: float) -> Tangent:
        """A linear bound on every plan's cost that is high at the fractional plan `share`.

        While it is below `target` there and work remains, it learns the pieces of roundings of
        `share`.
        """
        work = 0
        with self._lock:
            found = self._known_tangent(share)
            for threshold in _ROUNDING_THRESHOLDS:
                if found.height - found.slopes @ share < target and work < _MOST_WORK:
                    work += self._add_pieces(share > threshold)
                    if work:
                        found = self._known_tangent(share)
        return found._replace(work=work + 100_000 + 10 * len(self._table.members))

    @property
    def _work_of_a_pass(self) -> int:
        return _WORK_OF_A_FOOTPRINT * len(self._footprints) + 10 * len(self._table.members) + 1

    def _losses_under(self, plan: Bools) -> list[int]:
        """By footprint, what is lost."""
        unprotected = ~as_bits(np.flatnonzero(plan).tolist())
        return [footprint & unprotected for footprint in self._footprints]

    def _by_importance(self, added: Floats) -> list[int]:
        """The footprints, by what they add to the expected cost if each event adds this."""
        weighted = added * self.strikes.probabilities
        totals = np.bincount(self._footprint_of, weighted, len(self._footprints))
        return list(np.argsort(-totals, kind="stable").tolist())

    def _single_losses(self, share: Floats) -> Floats:
        """By event, the sum of the single losses of what it strikes and `share` leaves."""
        strikes = self.strikes
        harm = self._alone.at_finite_price * (1 - share)
        events = len(self._footprint_of)
        return np.bincount(strikes.owners, harm[strikes.members], events).astype(float)

    def _highest_pieces(self, share: Floats) -> tuple[Floats, Ints]:
        """By footprint, the highest known surplus here, and its piece: -1 if 0 is higher."""
        table = self._table
        values = table.values_at(share)
        surplus = np.zeros(len(self._footprints))
        np.maximum.at(surplus, table.footprints, values)
        highest = np.flatnonzero(values == surplus[table.footprints])
        pieces = np.full(len(surplus), -1)
        pieces[table.footprints[highest]] = highest
        return surplus, pieces

    def _known_tangent(self, share: Floats) -> Tangent:
        """The weighted sum, over the events, of the single losses and the highest known piece."""
        strikes = self.strikes
        table = self._table
        surplus, pieces = self._highest_pieces(share)
        event_weights = self.weights(self._single_losses(share) + surplus[self._footprint_of])
        footprint_weights = np.bincount(self._footprint_of, event_weights, len(pieces))
        piece_weights = np.zeros(len(table.heights))
        piece_weights[pieces[pieces >= 0]] = footprint_weights[pieces >= 0]
        struck_weight = np.bincount(strikes.members, event_weights[strikes.owners], len(share))
        singles = struck_weight * self._alone.at_finite_price
        weighted_slopes = table.slopes * piece_weights[table.owners]
        slopes = singles + np.bincount(table.members, weighted_slopes, len(share))
        return Tangent(float(singles.sum() + piece_weights @ table.heights), slopes, 0)

    def _add_pieces(self, plan: Bools) -> int:
        """Give each footprint its exact piece at this plan, as far as work allows. Gives that."""
        key = as_bits(np.flatnonzero(plan).tolist())
        if key in self._covered_plans:
            return 0
        losses = self._losses_under(plan)
        lacking = [
            (footprint, losses[footprint])
            for footprint in self._by_importance(self._single_losses(plan.astype(float)))
            if losses[footprint].bit_count() > 1  # one has no surplus
            and (footprint, losses[footprint]) not in self._in_table
        ]
        work = self._work_of_a_pass
        for step in self._losses.price(loss for _, loss in lacking):
            work += step
            if work > _MOST_WORK:
                break
        ready = [pair for pair in lacking if pair[1] in self._losses.known]
        if len(ready) == len(lacking):
            self._covered_plans.add(key)
        if ready:
            self._in_table.update(ready)
            self._table.extend([self._piece(*pair) for pair in ready])
        return work + _WORK_OF_A_PIECE * len(ready)

    def _piece(self, footprint: int, loss: int) -> _Piece:
        """The piece that this loss gives the footprint.

        A shortfall that has no price is charged a finite one, so the piece is still a lower bound.
        A slope is cut down to the height, since a plan is whole and a surplus is never negative.
        """
        priced = self._losses.known[loss]
        alone = self._alone.at_finite_price
        struck = members(self._footprints[footprint])
        spared = members(self._footprints[footprint] & ~loss)
        gains = np.maximum(0.0, priced.savings - alone)
        surplus = max(0.0, priced.finite_added - float(alone[members(loss)].sum()))
        height = surplus + float(gains[spared].sum())
        return _Piece(footprint, height, struck, np.minimum(gains[struck], height))
