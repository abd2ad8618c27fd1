"""A Lagrangian bound that prices whole routes.

With one cut chosen in each cell, the loss is at least a constant less what each unit earns along
its route. No unit earns more than its type's best route, and the best lawful mix of those gives
the bound. It holds for any multipliers. To find good ones, both maxima are softened, which makes
the bound smooth, and it is climbed by accelerated projected gradient as the softening cools.
"""

from __future__ import annotations

import copy
import math

import numpy as np

from stockade.models.sonar.search import prices
from stockade.models.sonar.search.board import new_board
from stockade.models.sonar.search.cuts import cuts_for
from stockade.models.sonar.search.intruder import Intruder, most_heard
from stockade.models.sonar.search.prices import CUT, FEES, SPARE, TOLL, Market
from stockade.models.sonar.search.routes import (
    Options,
    all_options,
    narrowed,
    scratch_for,
    taken_by,
)
from stockade.models.sonar.search.task import Task
from stockade.schema.arrays import Bools, Floats, Ints
from stockade.solving.run import OutOfTimeError, Run

_WORKING_MARGIN = 20  # temperatures: options further from the best sit out a few steps
_STEPS_PER_CHECK = 10
_NOTHING = np.empty(0)


def crude_bound(task: Task, floor: Floats | None = None) -> float:
    """As if the strongest sonars heard all they might, and the intruder found only the `floor`."""
    worth = task.worth
    counted = min(worth.cover, task.instance.most_hearing)
    credit = 0 if worth.is_risk else worth.weight.sum() * worth.strength[0]
    harm = 0 if floor is None else worth.attacks * floor.sum()
    if worth.is_risk and floor is None:
        harm = _risk_out_of_earshot(task)
    return float(task.offset + harm - counted * (credit + worth.reward * worth.weight.size))


def _risk_out_of_earshot(task: Task) -> float:
    """The sonars hear only so many cells, at best the most critical ones."""
    installed, worth = task.instance.installed, task.worth
    _, sonar = task.hearings(task.poses(installed))
    heard = most_heard(task) + np.bincount(installed.period[sonar], minlength=1).max()
    return float(np.sort(worth.weight)[:, ::-1][:, heard:][:, : worth.attacks or None].sum())


class Relaxation:
    def __init__(self, task: Task, mixes: Ints | None, limit: Run) -> None:
        """Past the `limit`, any step raises `OutOfTimeError`, and `bound` stays valid."""
        self._limit = limit
        self.task, self.cuts = task, cuts_for(task)
        self.options = all_options(task)  # those that a better plan may still use
        self.whole_mixes = mixes is not None
        fleet, most = task.instance.fleet, task.instance.most_units
        self._mixes = np.asfortranarray(fleet.corners(most) if mixes is None else mixes, float)
        slopes = self.cuts.slopes
        padded = np.vstack([2 * slopes[0] - slopes[1], slopes, 2 * slopes[-1] - slopes[-2]])
        installed = new_board(task, task.no_routes, gains=False).counts.astype(float)
        blank = np.zeros((2, *installed.shape))
        # With an intruder, risk is all in the intruder's part of the bound.
        weight = task.worth.weight * (not (task.worth.is_risk and task.worth.attacks))
        self._market = Market(padded, self.cuts.top, self.cuts.rise, weight, installed, *blank)
        self._scratch = scratch_for(task, self.options)
        self._through = np.empty(len(self.options.pose))
        self.intruder = Intruder(task)
        self._upper = self._upper_limits()
        self.duals = np.zeros_like(self._upper)
        if task.worth.attacks:
            self.duals[FEES:] = self.intruder.first_fees()
            self._project(self.duals)
        self._stride = 0.0  # the last step's length, in temperatures
        self._best = crude_bound(task, self.intruder.floor)
        self.set_aside = math.inf  # the least loss of a plan that uses a dropped option or mix
        self._measure()

    @property
    def bound(self) -> float:
        return min(self._best, self.set_aside)

    @property
    def positions(self) -> Floats:
        """Where each cell's cut lies in its family, from 0 to 1."""
        top = self._upper[CUT]
        return np.asarray(np.divide(self.duals[CUT], top, out=np.zeros_like(top), where=top > 0))

    def best_mixes(self, number: int) -> Ints:
        """The mixes of types that the bound rates highest, rounded down."""
        return self._mixes[np.argsort(self._by_mix, kind="stable")[:number]].astype(np.int64)

    @property
    def bytes(self) -> int:
        """What a branch holds of its own."""
        return self.duals.nbytes + self._market.installed.nbytes + 32 * len(self.by_option)

    def fork(self) -> Relaxation:
        """Arrays are replaced, never changed, except for scratch space, which the two share."""
        return copy.copy(self)

    def split(self, temperature: float) -> list[Relaxation]:
        """The plans with and without the likeliest static placement; if there is none, all."""
        task, options, net = self.task, self.options, self.task.net
        kinds = task.kinds(options.pose)
        static = ~net.roams[kinds] & (self._mixes.max(axis=0, initial=0)[kinds] > 0)
        if not static.any():
            return [self]
        self._soft(options, self.duals, temperature, np.empty_like(self.duals))
        units, values, heats = self._softness[kinds[static]].T
        shares = units * np.exp((self._through[: len(kinds)][static] - values) / heats)
        option = np.flatnonzero(static)[shares.argmax()]
        placed, barred = self.fork(), self.fork()
        barred.options = narrowed(options, np.arange(len(kinds)) != option)
        placed.options = narrowed(options, options.cell != options.cell[option])
        buying = self._mixes[:, kinds[option]] > 0
        placed._mixes = self._mixes[buying] - np.eye(len(net.roams))[kinds[option]]
        installed, (heard, _) = self._market.installed.copy(), task.hearings(options.pose[[option]])
        installed[:, net.heard_cell[heard], net.heard_level[heard]] += 1
        placed._market = self._market._replace(installed=installed)
        for branch in (placed, barred):
            branch._measure()
        return [placed, barred]

    def _upper_limits(self) -> Floats:
        worth = self.task.worth
        capped = worth.cover < self.task.instance.most_hearing
        upper = np.zeros((FEES + self.intruder.fee_rows, *worth.weight.shape))
        upper[CUT] = self._market.weight * self.cuts.top * (worth.is_risk or capped)
        upper[TOLL] = np.inf
        upper[SPARE] = worth.reward * capped
        for fees in upper[FEES:]:
            np.put_along_axis(fees, self.intruder.targets, np.inf, axis=1)
        return upper

    def _project(self, duals: Floats) -> Floats:
        return np.minimum(np.maximum(duals, 0, out=duals), self._upper, out=duals)

    def _values(
        self, options: Options, duals: Floats, heats: Floats, through: Floats
    ) -> tuple[float, Floats]:
        """The loss before new sonars earn anything, and what each type's best route earns."""
        task, price = self.task, self._market.price
        loss = prices.set_prices(task.worth, self._market, duals) + task.offset
        values = []
        for kind, heat in enumerate(heats.tolist()):
            if self._limit.stopped:
                raise OutOfTimeError
            terms = price, duals[TOLL], kind, heat, through
            values.append(prices.value_routes(task.net, options, self._scratch, *terms))
        return loss, np.array(values)

    def _earnings(self, values: Floats) -> Floats:
        return np.asarray(np.einsum("mk,k->m", self._mixes, values))

    def _measure(self) -> None:
        """The true bound at today's multipliers, overall and for the plans that use each option."""
        options, kinds = self.options, len(self.task.net.roams)
        loss, values = self._values(options, self.duals, np.zeros(kinds), self._through)
        loss += self.intruder.harm(self.duals[FEES:], 0.0, None)
        earned = np.maximum(values, 0)  # a mix need not be bought in full
        self._by_mix = loss - self._earnings(earned)
        self.latest = float(self._by_mix.min(initial=math.inf))
        self._best = max(self._best, self.latest)
        self.unit_value = float(earned.max()) / self.task.periods
        buying = self._mixes > 0 if self.whole_mixes else np.ones(self._mixes.shape, bool)
        by_kind = np.where(buying, self._by_mix[:, None], math.inf).min(axis=0, initial=math.inf)
        sizes, through = (
            options.starts[:, -1] - options.starts[:, 0],
            self._through[: len(options.pose)],
        )
        self._behind = np.repeat(earned, sizes) - through
        self.by_option = np.repeat(by_kind, sizes) + self._behind

    def drop_beyond(self, cutoff: float, routes: Ints) -> None:
        """Drop the options and mixes that cannot get below `cutoff`, but keep those of `routes`."""
        keep = (self.by_option < cutoff) | taken_by(self.task, self.options, routes)
        useful = (self._by_mix < cutoff) | (not self.whole_mixes)
        dropped = np.concatenate([self.by_option[~keep], self._by_mix[~useful]])
        self.set_aside = float(dropped.min(initial=self.set_aside))
        self.options = narrowed(self.options, keep)
        self.by_option, self._behind = self.by_option[keep], self._behind[keep]
        self._mixes, self._by_mix = np.asfortranarray(self._mixes[useful]), self._by_mix[useful]

    def promising(self, margin: float) -> Bools:
        """The options within `margin` a period of their type's best route."""
        sizes = self.options.starts[:, -1] - self.options.starts[:, 0]
        return np.asarray(self._behind <= np.repeat(self._heats(margin), sizes))

    def _heats(self, temperature: float) -> Floats:
        """A static unit earns in every period at once, so it needs more softening."""
        return np.where(self.task.net.roams, 1, self.task.periods) * temperature

    def _soft(
        self, options: Options, duals: Floats, temperature: float, ascent: Floats | None
    ) -> float:
        """The softened bound. If `ascent` is given, it receives the gradient."""
        heats = self._heats(temperature)
        through = _NOTHING if ascent is None else self._through
        loss, values = self._values(options, duals, heats, through)
        if ascent is not None:
            ascent.fill(0)
        guarded = None if ascent is None else ascent[FEES:]
        loss += self.intruder.harm(duals[FEES:], temperature, guarded)
        earned = heats * np.logaddexp(0, values / heats)
        heat = temperature * self.task.periods * max(1, self._mixes[0].sum() / 4)
        earnings = self._earnings(earned)
        most = earnings.max()
        near = np.flatnonzero(earnings > most - 25 * heat)
        odds = np.exp((earnings[near] - most) / heat)
        if ascent is not None:
            units = odds @ self._mixes[near] / odds.sum() * np.exp((values - earned) / heats)
            self._softness = softness = np.column_stack([units, values, heats])
            market = self._market
            prices.spread_units(
                self.task.net, options, through, softness, market.load, ascent[TOLL]
            )
            prices.set_ascent(self.task.worth, market, duals, ascent)
        return float(loss - most - heat * math.log(odds.sum()))

    def climb(self, temperature: float, steps: int, run: Run) -> None:
        """Raise the softened bound by so many steps of Nesterov's method, with restarts."""
        if not len(self._mixes):
            return
        ascent, previous, pace = np.empty_like(self.duals), self.duals, 0
        stride = self._stride or 0.1
        margin = max(_WORKING_MARGIN * temperature, 0.1 * self.unit_value)
        promising = np.full(len(self.options.pose), len(self.options.pose) < 2000)
        for step in range(steps):
            if run.stopped:
                return
            if step % _STEPS_PER_CHECK == 0:
                promising |= self.promising(margin)
                working = narrowed(self.options, promising)
            ahead = self._project(self.duals + pace / (pace + 3) * (self.duals - previous))
            level = self._soft(working, ahead, temperature, ascent)
            stride *= 1.15
            while not run.stopped:
                trial = self._project(ahead + stride * temperature * ascent)
                move = trial - ahead
                promised = _dot(move, ascent) - _dot(move, move) / (2 * stride * temperature)
                reached = self._soft(working, trial, temperature, None)
                if reached >= level + promised - 1e-12 * abs(level) or stride < 1e-6:
                    pace = pace + 1 if _dot(move, trial - self.duals) >= 0 else 0
                    previous, self.duals, self._stride = self.duals, trial, min(stride, 1e3)
                    break
                stride /= 2
            if (step + 1) % _STEPS_PER_CHECK == 0:
                self._measure()


def _dot(one: Floats, other: Floats) -> float:
    """Not by BLAS, whose threads would spin on the cores that the search was not given."""
    return float(np.einsum("i,i", one.ravel(), other.ravel()))
