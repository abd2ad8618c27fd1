"""Whether the budget can watch every route at all, and what to do with it if it cannot.

A route is watched if sensors give it any dose. Under `worst`, all plans that leave one unwatched
may tie, which tells the planner nothing and gives the local search no slope to follow.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from stockade.schema.arrays import Bools, Floats, Ints
from stockade.schema.words import count
from stockade.solving.least_dose.proof import LevelProof
from stockade.solving.least_dose.route_arrays import arrange
from stockade.solving.least_dose.routes import least_doses, least_routes
from stockade.solving.least_dose.separation import RouteFinder
from stockade.solving.least_dose.shortlist import Shortlist
from stockade.solving.least_dose.state import LEAST_GAP, DoseSearchState
from stockade.solving.least_dose.walker import Walk, Walker
from stockade.solving.run import Run
from stockade.solving.tolerances import FEASIBILITY, OPTIMAL_GAP, ROUNDING

_WATCHED = 1.001 * LEAST_GAP  # the least dose that counts: just more than a proof may overlook
_PATIENCE = 150  # steps at one budget
_PROOF_WORK = 3e8  # the most that goes on proving that the budget is too small
_TIME_SHARE = 0.3  # the most of the run's time that the check may take


class BlindSpotCheck:
    """Seeks a cheap plan whose views cut every origin from its destinations, and reports on it.

    It does so in a side game, in which only sensors give doses and every pair has a stake of 1.
    That game's value is 1 exactly when some route is unwatched.
    """

    def __init__(self, state: DoseSearchState) -> None:
        game = state.game
        self._state = state
        # By edge: the dose from installed sensors alone, or infinity if the edge is closed.
        self._installed = np.where(game.base < math.inf, game.installed, math.inf)
        at_stake = game.pairs.take(np.flatnonzero(game.pairs.stakes > 0))
        self._pairs = replace(
            at_stake, unavoidable=np.zeros(len(at_stake)), stakes=np.ones(len(at_stake)), worst=True
        )
        self._hidden = 0  # the number of pairs with a route that no choice sees
        # Of those, the pairs that start at their destination. More sites would not help there.
        all_closed = np.full(len(game.given_doses), math.inf)
        self._stepless = int((least_doses(game.graph, self._pairs, all_closed) == 0).sum())
        self._enough = math.inf  # the least budget known to watch every pair that is not hidden
        self._searched = False  # the search for that budget found one, or ran its course
        self._proved_too_small = False  # the game's own budget

    def seek_watching_plan(self) -> None:
        """Seek an affordable plan that watches every route, or else a proof that there is none.

        Such a plan is offered to the main search as a start. It may raise `OutOfTimeError`.
        """
        state = self._state
        game = state.game
        run = state.run.resumed().step(_TIME_SHARE * state.run.remaining, OPTIMAL_GAP)
        shortlist, hidden = self._widen(state.shortlist, run)
        self._hidden = int(hidden.sum())
        self._pairs = self._pairs.take(np.flatnonzero(~hidden))
        if not self._leaves_unwatched(np.empty(0, np.int64)):
            self._enough = 0.0
            return
        no_base = np.zeros(len(game.base))
        side_game = replace(game, pairs=self._pairs, base=no_base, installed=self._installed)
        side = DoseSearchState(side_game, run, state.sampler, shortlist)
        self._shrink_budget(side)
        self._searched = self._enough < math.inf or not run.stopped
        if self._enough > game.spendable:
            self._proved_too_small = _prove_unwatchable(side)
        if len(side.plan):
            self._enough = min(self._enough, float(game.costs[side.plan].sum()))
            state.incumbent.offer(side.plan, game.value(side.plan))

    def report(self, plan: Ints) -> dict[str, Any]:
        """Warn if no affordable plan is known to watch every route, given the final plan.

        Returns the entries for the result's `details`, which are none if all can be watched.
        """
        game = self._state.game
        run = self._state.run
        if (unseen := self._hidden - self._stepless) > 0:
            which = "" if len(game.pairs) == 1 else f" for {count(unseen, 'pair')} of ends"
            run.warn(
                f"No plan can watch every route, at any cost: there is one{which} that is out of "
                "view from every site. Add sites, or sensors of longer range."
            )
        short = self._enough > game.spendable and self._searched and self._leaves_unwatched(plan)
        if short:
            run.warn(self._budget_warning())
        if not (short or self._hidden):
            return {}
        known = self._enough < math.inf and not self._hidden
        return {"budget_to_watch_every_route": self._enough + game.committed if known else None}

    def _budget_warning(self) -> str:
        """Says that the budget is too small, whether that is proved, and what would be enough."""
        game = self._state.game
        routes = "every other route" if self._hidden else "every route"
        routes += "" if game.fallible is None else " once a sensor is disabled"
        # Watching every route would lower the worst loss, so a bound at that loss is a proof too.
        with_no_sensor = game.pairs.value(least_doses(game.graph, game.pairs, game.base))
        no_plan_helps = self._state.incumbent.bound >= with_no_sensor * (1 - 2 * LEAST_GAP)
        if self._proved_too_small or (game.pairs.worst and no_plan_helps and not self._hidden):
            verdict = f"No affordable plan can watch {routes}"
        else:
            verdict = f"No affordable plan was found that watches {routes}"
        if self._enough == math.inf:
            return f"{verdict}. Nor was one found at any cost, with every site filled."
        enough = f"{game.budget_key} = {self._enough + game.committed:.12g}"
        return f"{verdict}. The least found to be enough is {enough}."

    def _leaves_unwatched(self, plan: Ints) -> bool:
        """Whether a plan leaves some route unwatched, of a pair that is not known to be hidden."""
        game = self._state.game
        own = game.doses.block(plan, None, Run())
        doses = game.reply(game.graph, self._pairs, self._installed + own.sums(), plan, own)
        return bool((doses < _WATCHED).any())

    def _widen(self, shortlist: Shortlist, run: Run) -> tuple[Shortlist, Bools]:
        """A shortlist that sees every route of the pairs that are not hidden; and which are hidden.

        Each round finds the routes that the list misses, and adds a choice for each of their edges
        that any choice sees. A pair is hidden if no edge of its route has one.
        """
        game = self._state.game
        seen = self._installed + (shortlist.visibility > 0)  # by edge: 0 if it is open and unseen
        if self._state.sampler.lists_all:
            return shortlist, least_doses(game.graph, self._pairs, seen) == 0
        hidden = np.zeros(len(self._pairs), np.bool_)
        added = np.empty(0, np.int64)
        while True:
            run.check()
            missed = {
                pair: route.edges
                for pair, route in enumerate(least_routes(game.graph, self._pairs, seen))
                if not route.dose and not hidden[pair]
            }
            if not missed:
                break
            edges = np.unique(np.concatenate(list(missed.values())))
            by_edge = game.doses.block(None, edges, run).transposed()
            visible = np.diff(by_edge.starts) > 0
            for pair, route_edges in missed.items():
                hidden[pair] = not np.isin(route_edges, edges[visible]).any()
            first_to_see = by_edge.indices[by_edge.starts[:-1][visible]]
            new_choices = np.unique(first_to_see).astype(np.int64)
            seen = seen + game.dose(new_choices)
            added = np.append(added, new_choices)
        if len(added):
            shortlist = Shortlist.of(game, np.append(shortlist.choices, added), run)
        return shortlist, hidden

    def _shrink_budget(self, side: DoseSearchState) -> None:
        """Watch every route at any cost, and then for less and less, until the budget will do.

        It records the least cost reached. A plan within the budget becomes the side game's best.
        """
        shortlist = side.shortlist
        rng = np.random.default_rng(side.run.seed)
        walker = Walker(side.network, shortlist, rng)
        needs = np.full(len(side.pairs), _WATCHED)
        budget = math.inf
        steps = 4 * len(shortlist.choices) + 10
        walker.start(np.empty(0, np.int64), budget)
        while _finish(walker.meet_needs(needs, budget, steps), side.run):
            plan = walker.plan
            self._enough = float(shortlist.costs[plan].sum())
            if self._enough <= side.game.spendable:
                side.offer(shortlist, plan)
                return
            budget = self._enough * (1 - FEASIBILITY)
            steps = min(_PATIENCE, len(shortlist.choices) + 10)
            walker.start(rng.permutation(plan), budget)


def _prove_unwatchable(side: DoseSearchState) -> bool:
    """Whether a brief proof shows that every affordable plan leaves a route unwatched.

    It may find a plan that watches them all instead, which becomes the side game's best.
    """
    proof = LevelProof(side, direct=True)
    finder = RouteFinder.of(side.network)
    work = 0.0
    while work < _PROOF_WORK and not side.finished and side.incumbent.value == 1:
        work += proof.step(finder) or 1e5
    return side.closed and side.incumbent.value > math.exp(-_WATCHED)


def spend_the_rest(state: DoseSearchState) -> Ints:
    """The final plan: the incumbent, or one of no higher value that does more for the other pairs.

    Under `worst`, money that cannot help the worst pair would otherwise be idle or badly placed.
    It tries first with swaps, and if those raise the worst loss, by only adding sensors.
    """
    game = state.game
    plan = state.plan
    run = state.run.resumed()
    if not game.pairs.worst or len(game.pairs) == 1 or run.stopped:
        return plan
    shortlist = state.shortlist
    if not state.sampler.lists_all:
        shortlist = Shortlist.of(game, np.append(shortlist.choices, plan), Run())
    summed_pairs = replace(game.pairs, worst=False)
    _, network = arrange(game.graph, summed_pairs, game.given_doses, game.fallible)
    walker = Walker(network, shortlist, np.random.default_rng(run.seed))
    for only_add in (False, True):
        walker.start(shortlist.columns_of(plan), game.spendable)
        if not only_add:
            needs = np.full(len(summed_pairs), _WATCHED)
            _finish(walker.meet_needs(needs, game.spendable, 20), run)
        _finish(walker.descend(game.spendable, 40, only_add=only_add), run)
        other = np.sort(shortlist.choices[walker.plan])
        if game.allows(other) and game.value(other) <= state.incumbent.value * (1 + ROUNDING):
            return other
    return plan


def without_idle_choices(state: DoseSearchState, plan: Ints) -> Ints:
    """The plan, less what raises no pair's dose, as far as time allows. The dearest goes first.

    A walk buys a lone sensor that may fail, or an upgrade, for what a later purchase could make of
    it. It does nothing like that in a game with neither.
    """
    game = state.game
    run = state.run.resumed()
    if (not game.upgrades and game.fallible is None) or run.stopped:
        return plan
    doses = game.doses.block(plan, None, Run())

    def pair_doses(kept: Ints) -> Floats:
        own = doses.take(kept)
        return game.reply(game.graph, game.pairs, game.given_doses + own.sums(), plan[kept], own)

    kept = np.arange(len(plan))
    at_stake = game.pairs.stakes > 0
    enough = pair_doses(kept)[at_stake] * (1 - ROUNDING)
    for place in np.argsort(-game.costs[plan], kind="stable"):
        if not run.stopped and (pair_doses(kept[kept != place])[at_stake] >= enough).all():
            kept = kept[kept != place]
    return plan[kept]


def _finish(walk: Walk, run: Run) -> bool:
    """Run a walk to its end, and return whether it reached its goal before the run stopped."""
    try:
        while not run.stopped:
            next(walk)
    except StopIteration as end:
        return bool(end.value)
    return False
