"""A Lagrangian bound that prices whole routes.

The cells' side turns any duals into a constant and a price for each hearing, such that for any plan

    loss >= constant - the sum over its sonars of what each earns along its route.

No unit earns more than its type's best route, and every lawful mix is part of a full one. So

    bound = constant - what the given sonars earn
            - the most, over full mixes, of the sum of units * max(the type's best route, 0).

To find good duals, the maxima are softened at a temperature, which makes the bound smooth. It is
raised by accelerated projected gradient as the softening cools (Nesterov, 2005), with the adaptive
restarts of O'Donoghue and Candès (2015). The bound that is claimed is never the softened one.
"""

from __future__ import annotations

import copy
import math
from collections.abc import Sequence
from typing import Protocol, Self

import numpy as np

from stockade.models.sonar.core.placing.options import PoseOptions, narrowed, taken_by
from stockade.models.sonar.core.placing.routes import NEGLIGIBLE, scratch_for
from stockade.models.sonar.core.placing.task import SonarTask
from stockade.models.sonar.search.counting import counting_bound
from stockade.models.sonar.search.pricing import SoftPlan, spread_units, value_routes
from stockade.schema.arrays import Bools, Floats, Ints
from stockade.solving.run import OutOfTimeError, Run
from stockade.solving.tolerances import ROUNDING

_WORKING_MARGIN = 14  # temperatures: options further from the best sit out a few steps
_LEAST_WORKING_MARGIN = 0.1  # of what the best route earns in a period
_FEW_OPTIONS = 2000  # with fewer, none sits out
_STEPS_PER_MEASURE = 10
_BYTES_PER_OPTION = 32  # in the four arrays that a node holds by option
# A step is the gradient times the temperature times a size, which a line search adapts.
_FIRST_STEP_SIZE = 0.1
_STEP_GROWTH = 1.15
_SMALLEST_STEP_SIZE = 1e-6  # is taken even if it gains too little, so that the line search ends
_LARGEST_STEP_SIZE = 1e3  # that is carried into the next ascent
_NOTHING = np.empty(0)


class CellSide(Protocol):
    """The part of the relaxation that owns the duals: `GainDuals` or `ThresholdDuals`."""

    floors: Floats  # by period: the least threshold that it tries
    upper: Floats  # in the shape of the duals, each of which lies from 0 to this
    price: Floats  # by period, cell and level: what a hearing earns. `loss` sets it
    load: Floats  # likewise: the sonars that hear it, for `take_load`

    def first(self) -> Floats:
        """Duals to start from, which may still lie outside their limits."""

    def loss(self, duals: Floats, temperature: float, gradient: Floats | None) -> float:
        """Set `price`, and return the constant. Its soft minima add their slopes to `gradient`."""

    def occupancy(self, duals: Floats) -> Floats:
        """By period and cell: the price of standing there."""

    def occupancy_gradient(self, gradient: Floats) -> Floats:
        """By period and cell: the array to which the sonars that stand there are to be added."""

    def take_load(self, duals: Floats, gradient: Floats) -> None:
        """Complete `gradient` from `load`, which it clears for the next time."""

    def branch(self, temperature: float) -> Sequence[CellSide]:
        """Two sides that cover every plan between them, or none if that would gain too little."""


class LagrangianRelaxation:
    """The bound over a set of plans: at first all, and in a tree those of one node.

    Options and mixes that cannot beat a cutoff may be dropped. `bound` still covers their plans.
    """

    # As of the last `_measure`:
    unit_value: float  # what the best route of any type earns in a period
    _by_mix: Floats  # the bound on the plans that buy each mix, or part of it
    _by_option: Floats  # the bound on the plans that use each option
    _behind: Floats  # by option: how much less its best route earns than its type's best

    def __init__(
        self,
        task: SonarTask,
        cells: CellSide,
        options: PoseOptions,
        mixes: Ints | None,
        limit: Run,
    ) -> None:
        """`mixes` are the full mixes, or None to use the fleet's fractional corners.

        Once `limit` has stopped, any step raises `OutOfTimeError`, and `bound` stays valid.
        """
        self.task = task
        self.cells = cells
        self.options = options  # those that a better plan may still use
        self.whole_mixes = mixes is not None
        self._limit = limit
        self._mixes = np.asfortranarray(
            task.fleet.corners(task.most_units) if mixes is None else mixes, float
        )
        # The hearings of the given sonars, and of the units that branching has placed.
        self._settled = self._price_places(task.given_poses, task.given.period)
        self._scratch = scratch_for(task, options)
        self._through = np.empty(len(options.pose))  # by option: the best route that uses it
        self.duals = self._project(cells.first())
        self._step_size = _FIRST_STEP_SIZE
        self._kept_bound = counting_bound(task, cells.floors)  # on the plans that are not dropped
        self.dropped_bound = math.inf  # on the plans that use a dropped option or mix
        self._measure()

    @property
    def bound(self) -> float:
        return min(self._kept_bound, self.dropped_bound)

    @property
    def bytes(self) -> int:
        """What a node holds of its own."""
        return self.duals.nbytes + self._by_mix.nbytes + _BYTES_PER_OPTION * len(self._by_option)

    def best_mixes(self, number: int) -> Ints:
        """So many of the mixes that the bound rates highest, best first, rounded down."""
        return self._mixes[np.argsort(self._by_mix, kind="stable")[:number]].astype(np.int64)

    def promising(self, margin: float) -> Bools:
        """By option: whether a route through it comes near its type's best.

        Near is within `margin`, which for a static type counts once for each period.
        """
        return np.asarray(self._behind <= np.repeat(self._by_type(margin), self.options.sizes))

    def drop_by_reduced_cost(self, cutoff: float, routes: Ints) -> None:
        """Drop the options and mixes that cannot get below `cutoff`, but keep those of `routes`.

        A fractional corner is never dropped, since it stands for no one set of plans.
        """
        keep = (self._by_option < cutoff) | taken_by(self.task, self.options, routes)
        keep_mix = (self._by_mix < cutoff) | (not self.whole_mixes)
        dropped = np.concatenate([self._by_option[~keep], self._by_mix[~keep_mix]])
        self.dropped_bound = float(dropped.min(initial=self.dropped_bound))
        self.options = narrowed(self.options, keep)
        self._by_option = self._by_option[keep]
        self._behind = self._behind[keep]
        self._mixes = np.asfortranarray(self._mixes[keep_mix])
        self._by_mix = self._by_mix[keep_mix]

    def ascend(self, temperature: float, steps: int, run: Run) -> None:
        """Move the duals by so many steps of Nesterov's method, unless the run stops first.

        The true bound is measured every few steps, over all the options. In between, only the
        promising ones take part.
        """
        if not len(self._mixes):
            return
        gradient = np.empty_like(self.duals)
        previous = self.duals
        momentum = 0  # the steps since the last restart
        step_size = self._step_size
        margin = max(_WORKING_MARGIN * temperature, _LEAST_WORKING_MARGIN * self.unit_value)
        taking_part = np.full(len(self.options.pose), len(self.options.pose) < _FEW_OPTIONS)
        for step in range(steps):
            if run.stopped:
                return
            if step % _STEPS_PER_MEASURE == 0:
                taking_part |= self.promising(margin)
                working = narrowed(self.options, taking_part)
            ahead = self._project(self.duals + momentum / (momentum + 3) * (self.duals - previous))
            level = self._soft_bound(working, ahead, temperature, gradient)
            step_size *= _STEP_GROWTH
            while not run.stopped:
                trial = self._project(ahead + step_size * temperature * gradient)
                move = trial - ahead
                promised = _dot(move, gradient) - _dot(move, move) / (2 * step_size * temperature)
                reached = self._soft_bound(working, trial, temperature, None)
                gained_enough = reached >= level + promised - ROUNDING * abs(level)
                if gained_enough or step_size < _SMALLEST_STEP_SIZE:
                    momentum = momentum + 1 if _dot(move, trial - self.duals) >= 0 else 0
                    previous = self.duals
                    self.duals = trial
                    self._step_size = min(step_size, _LARGEST_STEP_SIZE)
                    break
                step_size /= 2
            if (step + 1) % _STEPS_PER_MEASURE == 0:
                self._measure()

    def fork(self) -> Self:
        """A copy for a node. The two share scratch space, so they must not run at the same time.

        Every other array is replaced, and never changed in place.
        """
        return copy.copy(self)

    def branch(self, temperature: float) -> list[Self]:
        """Two nodes that cover this one's plans, by a threshold or else by a static unit.

        Where there is neither to branch on, the list holds this node alone. It needs whole mixes.
        """
        if not len(self._mixes):
            return [self]
        gradient = np.zeros_like(self.duals)
        self.cells.loss(self.duals, temperature, gradient)
        children = []
        for cells in self.cells.branch(temperature):
            child = self.fork()
            child.cells = cells
            children.append(child)
        if not children:
            self._soft_bound(self.options, self.duals, temperature, gradient)
            children = self._branch_on_static_unit()
        for child in children:
            child._measure()
        return children

    def _branch_on_static_unit(self) -> list[Self]:
        """The plans with and without the static option that the soft plan uses most."""
        task = self.task
        options = self.options
        kinds = task.kinds(options.pose)
        static = ~task.graph.roams[kinds] & (self._mixes.max(axis=0, initial=0)[kinds] > 0)
        if not static.any():
            return [self]
        units, values, temperatures = (by_type[kinds[static]] for by_type in self._soft_plan)
        shares = units * np.exp((self._through[: len(kinds)][static] - values) / temperatures)
        option = np.flatnonzero(static)[shares.argmax()]
        kind = kinds[option]

        barred = self.fork()
        barred.options = narrowed(options, np.arange(len(kinds)) != option)

        placed = self.fork()
        placed.options = narrowed(options, options.cell != options.cell[option])
        one_unit = np.eye(len(task.graph.roams))[kind]
        placed._mixes = self._mixes[self._mixes[:, kind] > 0] - one_unit
        route = options.pose[option].repeat(task.periods)
        hearings = self._price_places(route, np.arange(task.periods))
        placed._settled = np.concatenate([self._settled, hearings])
        return [placed, barred]

    def _measure(self) -> None:
        """Work out the true bound at the present duals: overall, by mix and by option.

        A plan that uses an option buys its type, and one of its units then earns less than that
        type's best route by at least the option's distance `_behind` it.
        """
        options = self.options
        constant = self._constant(self.duals, 0.0, None)
        cold = np.zeros(len(self.task.graph.roams))
        values = self._route_values(options, self.duals, cold, self._through)
        earned = np.maximum(values, 0)  # a mix need not be bought in full
        self._by_mix = constant - self._earnings(earned)
        self._kept_bound = max(self._kept_bound, float(self._by_mix.min(initial=math.inf)))
        self.unit_value = float(earned.max()) / self.task.periods
        buying = self._mixes > 0 if self.whole_mixes else np.ones(self._mixes.shape, bool)
        by_type = np.where(buying, self._by_mix[:, None], math.inf).min(axis=0, initial=math.inf)
        self._behind = np.repeat(earned, options.sizes) - self._through[: len(options.pose)]
        self._by_option = np.repeat(by_type, options.sizes) + self._behind

    def _soft_bound(
        self, options: PoseOptions, duals: Floats, temperature: float, gradient: Floats | None
    ) -> float:
        """The softened bound. A `gradient` is overwritten with its own, and `_soft_plan` is set."""
        temperatures = self._by_type(temperature)
        through = _NOTHING if gradient is None else self._through
        if gradient is not None:
            gradient.fill(0)
        constant = self._constant(duals, temperature, gradient)
        values = self._route_values(options, duals, temperatures, through)
        earned = temperatures * np.logaddexp(0, values / temperatures)  # a soft max(value, 0)
        mix_temperature = temperature * self.task.periods * max(1, self._mixes[0].sum() / 4)
        earnings = self._earnings(earned)
        most = earnings.max()
        near = np.flatnonzero(earnings > most - NEGLIGIBLE * mix_temperature)
        odds = np.exp((earnings[near] - most) / mix_temperature)
        if gradient is not None:
            mean_mix = odds @ self._mixes[near] / odds.sum()
            share_bought = np.exp((values - earned) / temperatures)
            self._soft_plan = SoftPlan(mean_mix * share_bought, values, temperatures)
            self._spread_units(options, gradient)
            np.add.at(self.cells.load.ravel(), self._settled, 1)
            self.cells.take_load(duals, gradient)
        return float(constant - most - mix_temperature * math.log(odds.sum()))

    def _spread_units(self, options: PoseOptions, gradient: Floats) -> None:
        """Add the soft plan's hearings to the cells' load, and its sonars to the gradient."""
        load = self.cells.load
        standing = self.cells.occupancy_gradient(gradient)
        spread_units(self.task.graph, options, self._through, self._soft_plan, load, standing)

    def _constant(self, duals: Floats, temperature: float, gradient: Floats | None) -> float:
        """Set the prices. Returns the bound before the units that are still to place earn."""
        constant = self.cells.loss(duals, temperature, gradient) + self.task.offset
        return constant - float(self.cells.price.ravel()[self._settled].sum())

    def _route_values(
        self, options: PoseOptions, duals: Floats, temperatures: Floats, through: Floats
    ) -> Floats:
        """By type: `value_routes` at the prices last set, and at that type's temperature."""
        graph = self.task.graph
        price = self.cells.price
        occupancy = self.cells.occupancy(duals)
        values = np.empty(len(temperatures))
        for kind, temperature in enumerate(temperatures.tolist()):
            if self._limit.stopped:
                raise OutOfTimeError
            values[kind] = value_routes(
                graph, options, self._scratch, price, occupancy, kind, temperature, through
            )
        return values

    def _earnings(self, by_type: Floats) -> Floats:
        """What each mix earns."""
        return np.asarray(np.einsum("mk,k->m", self._mixes, by_type))

    def _by_type(self, per_period: float) -> Floats:
        """A temperature or margin for each type. A static unit earns in every period at once."""
        return np.where(self.task.graph.roams, 1, self.task.periods) * per_period

    def _price_places(self, poses: Ints, periods: Ints) -> Ints:
        """The hearings of these poses, each in its period, as places in the flat prices."""
        graph = self.task.graph
        hearing, sonar = self.task.hearings(poses)
        places = (periods[sonar], graph.heard_cell[hearing], graph.heard_level[hearing])
        return np.asarray(np.ravel_multi_index(places, self.cells.price.shape))

    def _project(self, duals: Floats) -> Floats:
        """Clip the duals to their limits, in place."""
        return np.minimum(np.maximum(duals, 0, out=duals), self.cells.upper, out=duals)


def _dot(one: Floats, other: Floats) -> float:
    """Not by BLAS, whose threads would spin on the cores that the search was not given."""
    return float(np.einsum("i,i", one.ravel(), other.ravel()))
