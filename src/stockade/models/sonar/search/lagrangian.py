"""A Lagrangian bound that prices whole routes.

With a price on hearing each cell, the loss is at least a constant less what each unit earns along
its route. No unit earns more than its type's best route, and the best lawful mix of those gives
the bound. It holds for any multipliers. To find good ones, both maxima are softened, which makes
the bound smooth, and it is raised by accelerated projected gradient as the softening cools
(Nesterov, 2005), with the adaptive restarts of O'Donoghue and Candès (2015).
"""

from __future__ import annotations

import copy
import math

import numpy as np

from stockade.models.sonar.core.placing.routes import (
    Options,
    narrowed,
    scratch_for,
    taken_by,
)
from stockade.models.sonar.core.placing.task import Task
from stockade.models.sonar.search import pricing
from stockade.models.sonar.search.floors import most_heard
from stockade.models.sonar.search.gains import GainDuals
from stockade.models.sonar.search.pricing import SoftPlan
from stockade.models.sonar.search.thresholds import ThresholdDuals
from stockade.schema.arrays import Bools, Floats, Ints
from stockade.solving.run import OutOfTimeError, Run
from stockade.solving.tolerances import ROUNDING

_WORKING_MARGIN = 14  # temperatures: options further from the best sit out a few steps
_STEPS_PER_CHECK = 10
_NOTHING = np.empty(0)


def crude_bound(task: Task, floor: Floats | None = None) -> float:
    """As if the strongest sonars heard all they might, and the intruder found only the `floor`."""
    objective = task.objective
    counted = min(objective.cover, task.instance.most_hearing)
    credit = 0 if objective.is_risk else objective.weight.sum() * objective.strength[0]
    harm = 0 if floor is None else objective.attacks * floor.sum()
    if objective.is_risk and floor is None:
        harm = _risk_out_of_earshot(task)
    return float(task.offset + harm - counted * (credit + objective.reward * objective.weight.size))


def _risk_out_of_earshot(task: Task) -> float:
    """The sonars hear only so many cells, at best the most critical ones."""
    installed, objective = task.instance.installed, task.objective
    _, sonar = task.hearings(task.poses(installed))
    heard = most_heard(task) + np.bincount(installed.period[sonar], minlength=1).max()
    return float(
        np.sort(objective.weight)[:, ::-1][:, heard:][:, : objective.attacks or None].sum()
    )


class Relaxation:
    def __init__(
        self,
        task: Task,
        cells: GainDuals | ThresholdDuals,
        options: Options,
        mixes: Ints | None,
        limit: Run,
    ) -> None:
        """Past the `limit`, any step raises `OutOfTimeError`, and `bound` stays valid."""
        self.task, self.cells, self._limit = task, cells, limit
        self.options = options  # those that a better plan may still use
        self.whole_mixes = mixes is not None
        fleet, most = task.instance.fleet, task.instance.most_units
        self._mixes = np.asfortranarray(fleet.corners(most) if mixes is None else mixes, float)
        installed = task.instance.installed
        self._settled = self._hearings(task.poses(installed), installed.period)
        self._scratch = scratch_for(task, self.options)
        self._through = np.empty(len(self.options.pose))
        self.duals = self._project(cells.first())
        self._step_size = 0.0  # the last step's length, in temperatures
        self._best = crude_bound(task, cells.floor)
        self.fixed_bound = math.inf  # the least loss of a plan that uses a dropped option or mix
        self._measure()

    @property
    def bound(self) -> float:
        return min(self._best, self.fixed_bound)

    def _hearings(self, poses: Ints, periods: Ints) -> Ints:
        """As places in the flat array of prices."""
        net, (heard, sonar) = self.task.net, self.task.hearings(poses)
        places = periods[sonar], net.heard_cell[heard], net.heard_level[heard]
        return np.asarray(np.ravel_multi_index(places, self.cells.price.shape))

    def best_mixes(self, number: int) -> Ints:
        """The mixes of types that the bound rates highest, rounded down."""
        return self._mixes[np.argsort(self._by_mix, kind="stable")[:number]].astype(np.int64)

    @property
    def bytes(self) -> int:
        """What a branch holds of its own."""
        return self.duals.nbytes + 32 * len(self.by_option)

    def fork(self) -> Relaxation:
        """Arrays are replaced, never changed, except for scratch space, which the two share."""
        return copy.copy(self)

    def split(self, temperature: float) -> list[Relaxation]:
        """Two branches, by a threshold or else by a static unit. If neither is in doubt, one."""
        if not len(self._mixes):
            return [self]
        self._soft(self.options, self.duals, temperature, np.empty_like(self.duals))
        branches = []
        for cells in self.cells.split(temperature):
            branches.append(self.fork())
            branches[-1].cells = cells
        branches = branches or self._with_and_without()
        for branch in branches:
            branch._measure()
        return branches

    def _with_and_without(self) -> list[Relaxation]:
        """The plans with and without the likeliest static placement."""
        task, options, net = self.task, self.options, self.task.net
        kinds = task.kinds(options.pose)
        static = ~net.roams[kinds] & (self._mixes.max(axis=0, initial=0)[kinds] > 0)
        if not static.any():
            return [self]
        units, values, temperatures = (part[kinds[static]] for part in self._soft_plan)
        shares = units * np.exp((self._through[: len(kinds)][static] - values) / temperatures)
        option = np.flatnonzero(static)[shares.argmax()]
        placed, barred = self.fork(), self.fork()
        barred.options = narrowed(options, np.arange(len(kinds)) != option)
        placed.options = narrowed(options, options.cell != options.cell[option])
        buying = self._mixes[:, kinds[option]] > 0
        placed._mixes = self._mixes[buying] - np.eye(len(net.roams))[kinds[option]]
        heard = self._hearings(options.pose[option].repeat(task.periods), np.arange(task.periods))
        placed._settled = np.concatenate([self._settled, heard])
        return [placed, barred]

    def _project(self, duals: Floats) -> Floats:
        return np.minimum(np.maximum(duals, 0, out=duals), self.cells.upper, out=duals)

    def _loss(self, duals: Floats, temperature: float, gradient: Floats | None) -> float:
        """Sets the prices. Returns the loss before new sonars earn anything."""
        loss = self.cells.loss(duals, temperature, gradient) + self.task.offset
        return loss - float(self.cells.price.ravel()[self._settled].sum())

    def _values(
        self, options: Options, duals: Floats, temperatures: Floats, through: Floats
    ) -> Floats:
        """What each type's best route earns."""
        task, price = self.task, self.cells.price
        values = []
        for kind, heat in enumerate(temperatures.tolist()):
            if self._limit.stopped:
                raise OutOfTimeError
            terms = price, self.cells.occupancy(duals), kind, heat, through
            values.append(pricing.value_routes(task.net, options, self._scratch, *terms))
        return np.array(values)

    def _earnings(self, values: Floats) -> Floats:
        return np.asarray(np.einsum("mk,k->m", self._mixes, values))

    def _measure(self) -> None:
        """The true bound at today's multipliers, overall and for the plans that use each option."""
        options, kinds = self.options, len(self.task.net.roams)
        loss = self._loss(self.duals, 0.0, None)
        values = self._values(options, self.duals, np.zeros(kinds), self._through)
        earned = np.maximum(values, 0)  # a mix need not be bought in full
        self._by_mix = loss - self._earnings(earned)
        self._best = max(self._best, float(self._by_mix.min(initial=math.inf)))
        self.unit_value = float(earned.max()) / self.task.periods
        buying = self._mixes > 0 if self.whole_mixes else np.ones(self._mixes.shape, bool)
        by_kind = np.where(buying, self._by_mix[:, None], math.inf).min(axis=0, initial=math.inf)
        sizes, through = (
            options.starts[:, -1] - options.starts[:, 0],
            self._through[: len(options.pose)],
        )
        self._behind = np.repeat(earned, sizes) - through
        self.by_option = np.repeat(by_kind, sizes) + self._behind

    def fix_by_reduced_cost(self, cutoff: float, routes: Ints) -> None:
        """Drop the options and mixes that cannot get below `cutoff`, but keep those of `routes`."""
        keep = (self.by_option < cutoff) | taken_by(self.task, self.options, routes)
        useful = (self._by_mix < cutoff) | (not self.whole_mixes)
        dropped = np.concatenate([self.by_option[~keep], self._by_mix[~useful]])
        self.fixed_bound = float(dropped.min(initial=self.fixed_bound))
        self.options = narrowed(self.options, keep)
        self.by_option, self._behind = self.by_option[keep], self._behind[keep]
        self._mixes, self._by_mix = np.asfortranarray(self._mixes[useful]), self._by_mix[useful]

    def promising(self, margin: float) -> Bools:
        """The options within `margin` a period of their type's best route."""
        sizes = self.options.starts[:, -1] - self.options.starts[:, 0]
        return np.asarray(self._behind <= np.repeat(self._temperatures(margin), sizes))

    def _temperatures(self, temperature: float) -> Floats:
        """A static unit earns in every period at once, so it needs more softening."""
        return np.where(self.task.net.roams, 1, self.task.periods) * temperature

    def _soft(
        self, options: Options, duals: Floats, temperature: float, gradient: Floats | None
    ) -> float:
        """The softened bound. If `gradient` is given, it receives the gradient."""
        temperatures = self._temperatures(temperature)
        through = _NOTHING if gradient is None else self._through
        if gradient is not None:
            gradient.fill(0)
        loss = self._loss(duals, temperature, gradient)
        values = self._values(options, duals, temperatures, through)
        earned = temperatures * np.logaddexp(0, values / temperatures)
        heat = temperature * self.task.periods * max(1, self._mixes[0].sum() / 4)
        earnings = self._earnings(earned)
        most = earnings.max()
        near = np.flatnonzero(earnings > most - 25 * heat)
        odds = np.exp((earnings[near] - most) / heat)
        if gradient is not None:
            units = odds @ self._mixes[near] / odds.sum() * np.exp((values - earned) / temperatures)
            self._soft_plan = SoftPlan(units=units, value=values, temperature=temperatures)
            cells, plan = self.cells, self._soft_plan
            pricing.spread_units(
                self.task.net, options, through, plan, cells.load, cells.standing(gradient)
            )
            np.add.at(cells.load.ravel(), self._settled, 1)
            cells.take_load(duals, gradient)
        return float(loss - most - heat * math.log(odds.sum()))

    def ascend(self, temperature: float, steps: int, run: Run) -> None:
        """Raise the softened bound by so many steps of Nesterov's method, with restarts."""
        if not len(self._mixes):
            return
        gradient, previous, momentum = np.empty_like(self.duals), self.duals, 0
        step_size = self._step_size or 0.1
        margin = max(_WORKING_MARGIN * temperature, 0.1 * self.unit_value)
        promising = np.full(len(self.options.pose), len(self.options.pose) < 2000)
        for step in range(steps):
            if run.stopped:
                return
            if step % _STEPS_PER_CHECK == 0:
                promising |= self.promising(margin)
                working = narrowed(self.options, promising)
            ahead = self._project(self.duals + momentum / (momentum + 3) * (self.duals - previous))
            level = self._soft(working, ahead, temperature, gradient)
            step_size *= 1.15
            while not run.stopped:
                trial = self._project(ahead + step_size * temperature * gradient)
                move = trial - ahead
                promised = _dot(move, gradient) - _dot(move, move) / (2 * step_size * temperature)
                reached = self._soft(working, trial, temperature, None)
                if reached >= level + promised - ROUNDING * abs(level) or step_size < 1e-6:
                    momentum = momentum + 1 if _dot(move, trial - self.duals) >= 0 else 0
                    previous, self.duals, self._step_size = self.duals, trial, min(step_size, 1e3)
                    break
                step_size /= 2
            if (step + 1) % _STEPS_PER_CHECK == 0:
                self._measure()


def _dot(one: Floats, other: Floats) -> float:
    """Not by BLAS, whose threads would spin on the cores that the search was not given."""
    return float(np.einsum("i,i", one.ravel(), other.ravel()))
