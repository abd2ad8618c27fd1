"""A Lagrangian bound that prices whole routes.

With one cut chosen in each cell, the loss is at least a constant less what each unit earns along
its route. No unit earns more than its type's best route, and the best lawful mix of those gives
the bound. It holds for any multipliers. To find good ones, both maxima are softened, which makes
the bound smooth, and it is raised by accelerated projected gradient as the softening cools
(Nesterov, 2005), with the adaptive restarts of O'Donoghue and Candès (2015).
"""

from __future__ import annotations

import copy
import math

import numpy as np

from stockade.models.sonar.core.placing.coverage import coverage_of
from stockade.models.sonar.core.placing.routes import (
    Options,
    all_options,
    narrowed,
    scratch_for,
    taken_by,
)
from stockade.models.sonar.core.placing.task import Task
from stockade.models.sonar.search import pricing
from stockade.models.sonar.search.cuts import cuts_for
from stockade.models.sonar.search.intruder import Intruder, most_heard
from stockade.models.sonar.search.pricing import COVER, CUT, HEARING, OCCUPANCY, Pricing, SoftPlan
from stockade.schema.arrays import Bools, Floats, Ints
from stockade.solving.run import OutOfTimeError, Run
from stockade.solving.tolerances import ROUNDING

_WORKING_MARGIN = 20  # temperatures: options further from the best sit out a few steps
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
        installed = coverage_of(task, task.no_routes, gains=False).counts.astype(float)
        # With an intruder, risk is all in the intruder's part of the bound.
        weight = task.objective.weight * (not (task.objective.is_risk and task.objective.attacks))
        self._pricing = Pricing(
            slopes=padded,
            top=self.cuts.top,
            rise=self.cuts.rise,
            weight=weight,
            installed=installed,
            price=np.zeros(installed.shape),
            load=np.zeros(installed.shape),
        )
        self._scratch = scratch_for(task, self.options)
        self._through = np.empty(len(self.options.pose))
        self.intruder = Intruder(task)
        self._upper = self._upper_limits()
        self.duals = np.zeros_like(self._upper)
        if task.objective.attacks:
            self.duals[HEARING:] = self.intruder.first_duals()
            self._project(self.duals)
        self._step_size = 0.0  # the last step's length, in temperatures
        self._best = crude_bound(task, self.intruder.floor)
        self.fixed_bound = math.inf  # the least loss of a plan that uses a dropped option or mix
        self._measure()

    @property
    def bound(self) -> float:
        return min(self._best, self.fixed_bound)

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
        return self.duals.nbytes + self._pricing.installed.nbytes + 32 * len(self.by_option)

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
        units, values, temperatures = (part[kinds[static]] for part in self._soft_plan)
        shares = units * np.exp((self._through[: len(kinds)][static] - values) / temperatures)
        option = np.flatnonzero(static)[shares.argmax()]
        placed, barred = self.fork(), self.fork()
        barred.options = narrowed(options, np.arange(len(kinds)) != option)
        placed.options = narrowed(options, options.cell != options.cell[option])
        buying = self._mixes[:, kinds[option]] > 0
        placed._mixes = self._mixes[buying] - np.eye(len(net.roams))[kinds[option]]
        installed, (heard, _) = (
            self._pricing.installed.copy(),
            task.hearings(options.pose[[option]]),
        )
        installed[:, net.heard_cell[heard], net.heard_level[heard]] += 1
        placed._pricing = self._pricing._replace(installed=installed)
        for branch in (placed, barred):
            branch._measure()
        return [placed, barred]

    def _upper_limits(self) -> Floats:
        objective = self.task.objective
        capped = objective.cover < self.task.instance.most_hearing
        upper = np.zeros((HEARING + self.intruder.dual_rows, *objective.weight.shape))
        upper[CUT] = self._pricing.weight * self.cuts.top * (objective.is_risk or capped)
        upper[OCCUPANCY] = np.inf
        upper[COVER] = objective.reward * capped
        for duals in upper[HEARING:]:
            np.put_along_axis(duals, self.intruder.targets, np.inf, axis=1)
        return upper

    def _project(self, duals: Floats) -> Floats:
        return np.minimum(np.maximum(duals, 0, out=duals), self._upper, out=duals)

    def _values(
        self, options: Options, duals: Floats, temperatures: Floats, through: Floats
    ) -> tuple[float, Floats]:
        """The loss before new sonars earn anything, and what each type's best route earns."""
        task, price = self.task, self._pricing.price
        loss = pricing.set_prices(task.objective, self._pricing, duals) + task.offset
        values = []
        for kind, heat in enumerate(temperatures.tolist()):
            if self._limit.stopped:
                raise OutOfTimeError
            terms = price, duals[OCCUPANCY], kind, heat, through
            values.append(pricing.value_routes(task.net, options, self._scratch, *terms))
        return loss, np.array(values)

    def _earnings(self, values: Floats) -> Floats:
        return np.asarray(np.einsum("mk,k->m", self._mixes, values))

    def _measure(self) -> None:
        """The true bound at today's multipliers, overall and for the plans that use each option."""
        options, kinds = self.options, len(self.task.net.roams)
        loss, values = self._values(options, self.duals, np.zeros(kinds), self._through)
        loss += self.intruder.harm(self.duals[HEARING:], 0.0, None)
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
        loss, values = self._values(options, duals, temperatures, through)
        if gradient is not None:
            gradient.fill(0)
        hearing = None if gradient is None else gradient[HEARING:]
        loss += self.intruder.harm(duals[HEARING:], temperature, hearing)
        earned = temperatures * np.logaddexp(0, values / temperatures)
        heat = temperature * self.task.periods * max(1, self._mixes[0].sum() / 4)
        earnings = self._earnings(earned)
        most = earnings.max()
        near = np.flatnonzero(earnings > most - 25 * heat)
        odds = np.exp((earnings[near] - most) / heat)
        if gradient is not None:
            units = odds @ self._mixes[near] / odds.sum() * np.exp((values - earned) / temperatures)
            self._soft_plan = SoftPlan(units=units, value=values, temperature=temperatures)
            pricing.spread_units(
                self.task.net,
                options,
                through,
                self._soft_plan,
                self._pricing.load,
                gradient[OCCUPANCY],
            )
            pricing.set_gradient(self.task.objective, self._pricing, duals, gradient)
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
