"""Finds plans: one walk after another, from a sample of the root's solution or from the incumbent.

Where the choices are too many to list, thread 0 also renews the shortlist around the incumbent
from time to time, and the other threads follow it.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from queue import Empty

import numpy as np

from stockade.schema.arrays import Floats, Ints
from stockade.solving.least_dose.shortlist import Shortlist
from stockade.solving.least_dose.state import DoseSearchState, RootSolution
from stockade.solving.least_dose.walker import Walker
from stockade.solving.tolerances import TIE

_PATIENCE = 100  # about the steps that a walk goes on without a better plan
_BRIEF_PATIENCE = 10  # for one that only tries out a set of upgrades
_RISES = (0.15, 0.05, 0.017)  # by about these shares, in turn, a walk aims above its best dose
_LEAST_DOSE = 0.1  # stands in for a smaller best dose, of which a share would be no aim at all
_SHORTLIST_LIFE = 2  # a shortlist serves for this many times the work of making it
_WORTH_SCORING = 1e-7  # the share by which a walk's estimate must beat the incumbent


class RestartedWalks:
    """One thread's local search. It offers its better plans to the shared state."""

    def __init__(self, state: DoseSearchState, thread: int) -> None:
        self._state = state
        self._rng = np.random.default_rng([state.run.seed, thread])
        self._walker = Walker(state.network, state.shortlist, self._rng)
        self._renews_shortlist = thread == 0
        self._root: RootSolution | None = None  # the latest that this thread has seen
        self._sampled_root: RootSolution | None = None  # the latest that a walk has started from

    def steps(self) -> Iterator[float]:
        """Search without end, and yield the work done after each short turn."""
        state = self._state
        shortlist_work = 0.0  # done on the present shortlist
        while True:
            if self._renews_shortlist and self._is_stale(shortlist_work):
                state.shortlist = self._new_shortlist()
                shortlist_work = 0.0
                yield state.shortlist.work
            self._catch_up()
            suggestion = self._take_suggestion()
            start = self._draw_start() if suggestion is None else self._sample(suggestion)
            self._walker.start(start, state.game.spendable)
            brief = suggestion is not None
            for work in self._lower_worst(brief) if state.pairs.worst else self._lower_sum():
                shortlist_work += work
                if self._walker.best_value < state.incumbent.value * (1 - _WORTH_SCORING):
                    state.offer(self._walker.shortlist, self._walker.best_plan)
                yield work
                if self._should_break_off(shortlist_work) or not (
                    brief or state.suggestions.empty()
                ):
                    break

    def _take_suggestion(self) -> RootSolution | None:
        """The most promising of the proof's, unless the incumbent beats what it promises."""
        promise = math.inf
        while promise >= self._state.incumbent.value:
            try:
                promise, _, suggestion = self._state.suggestions.get_nowait()
            except Empty:
                return None
        self._walker.learn(suggestion.routes)
        return suggestion

    def _is_stale(self, work: float) -> bool:
        """Whether the shortlist is due for renewal, after this much work on it."""
        state = self._state
        return not state.sampler.lists_all and work > _SHORTLIST_LIFE * state.shortlist.work

    def _should_break_off(self, work: float) -> bool:
        """Whether a walk's shortlist has been replaced, or has served twice its time."""
        if self._renews_shortlist:
            return self._is_stale(work / 2)
        return self._walker.shortlist is not self._state.shortlist

    def _lower_worst(self, brief: bool) -> Iterator[float]:
        """Under `worst`: aim above the walk's best dose, far at first, and then nearer.

        A far aim leaves many routes short, and so evens them out. A near one mends the weakest.
        """
        state = self._state
        walker = self._walker
        patience = int(_PATIENCE * 2 ** self._rng.uniform(-1, 1))
        patience = min(patience, len(walker.shortlist.choices) // 2 + 3)
        if not state.sampler.lists_all:
            patience = patience // 3 + 1
        if brief:
            patience = min(patience, _BRIEF_PATIENCE)
        best_value = math.inf
        for rise in np.multiply(_RISES, 2 ** self._rng.uniform(-1, 1)):
            improved_at = walker.steps
            while walker.steps - improved_at < patience:
                needs = self._needs_above_best(rise)
                yield from walker.meet_needs(needs, state.game.spendable, min(10, patience))
                if walker.best_value < best_value * (1 - TIE):
                    best_value = walker.best_value
                    improved_at = walker.steps
            walker.return_to_best()

    def _needs_above_best(self, rise: float) -> Floats:
        """By pair: its need at a level that asks a share `rise` more dose than the walk's best."""
        state = self._state
        value = self._walker.best_value
        height = state.height_of(value if value < math.inf else state.incumbent.value)
        dose = max(float(state.pairs.needs(state.value_at(height)).max()), _LEAST_DOSE)
        return state.pairs.needs(state.value_at(height + rise * dose))

    def _lower_sum(self) -> Iterator[float]:
        """Under `expected`: descend on the value, most often after a walk towards random needs.

        A pair gains nothing until all of its routes are watched, which a descent alone would miss.
        """
        budget = self._state.game.spendable
        if self._rng.random() < 0.7:
            yield from self._walker.meet_needs(self._draw_needs(), budget, 15)
        yield from self._walker.descend(budget, 100)

    def _draw_needs(self) -> Floats:
        """By pair: about its dose under the incumbent or the root's solution. Some are raised."""
        rng = self._rng
        shortlist = self._walker.shortlist
        choices = self._state.plan
        shares = np.ones(len(choices))
        if self._root and rng.random() < 0.3:
            choices = self._root.choices
            shares = self._root.shares * rng.uniform(0.5, 1)
        listed = np.isin(choices, shortlist.choices)
        doses = self._state.pair_doses(shortlist, shortlist.columns_of(choices), shares[listed])
        needs = np.where(doses < math.inf, doses, 0) * rng.uniform(0.8, 1.1)
        raised = rng.random(len(needs)) < rng.choice([0.1, 0.3, 1])
        needs[raised] += rng.uniform(0, 0.5) * (needs.max() or 0.2)
        return needs

    def _draw_start(self) -> Ints:
        """Columns for a walk to start from, in order of priority. They may pass the budget."""
        rng = self._rng
        root = self._root
        shortlist = self._walker.shortlist
        lists_all = self._state.sampler.lists_all
        root_chance = 0.5 if lists_all or root is not self._sampled_root else 0.1
        if root and rng.random() < root_chance:
            self._sampled_root = root
            return self._sample(root)
        # Shake the incumbent, by up to two random columns. A new shortlist is change enough.
        plan = rng.permutation(shortlist.columns_of(self._state.plan))
        shuffled = rng.permutation(len(shortlist.choices))
        forced = rng.integers(3)
        return np.append(shuffled[:forced], plan) if lists_all else plan

    def _sample(self, solution: RootSolution) -> Ints:
        """Columns that are drawn from a relaxation's solution, with its upgrades first."""
        shortlist = self._walker.shortlist
        # Systematic sampling: each choice has its share's chance, and neighbours take turns.
        drawn = np.diff(np.floor(np.cumsum(solution.shares) + self._rng.random()), prepend=0) > 0
        columns = self._rng.permutation(shortlist.columns_of(solution.choices[drawn]))
        return columns[np.argsort(columns < shortlist.sensors, kind="stable")]

    def _catch_up(self) -> None:
        """Take up any new shortlist, keeping the pool, and the routes of any new root solution."""
        state = self._state
        old_walker = self._walker
        if old_walker.shortlist is not state.shortlist:
            self._walker = Walker(state.network, state.shortlist, self._rng)
            self._walker.learn(old_walker.routes)
        root = state.root_solution
        if root and root is not self._root:
            self._root = root
            self._walker.learn(root.routes)

    def _new_shortlist(self) -> Shortlist:
        """The incumbent, choices near it, a few from all over, and those that the root uses."""
        state = self._state
        sampler = state.sampler
        choices = [
            sampler.near(state.plan, sampler.width, self._rng),
            sampler.spread(sampler.width // 8, self._rng),
        ]
        if root := state.root_solution:
            choices.append(root.choices)
        return Shortlist.of(state.game, np.concatenate(choices), state.run, state.shortlist)
