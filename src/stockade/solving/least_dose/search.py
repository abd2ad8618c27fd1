"""Method `auto` against least-dose routes: local search for plans, and branch and cut for a bound.

With x[j] = 1 if choice j is bought, d[j, r] its dose on route r, and g[r] the route's given dose:

    minimise    the largest (`worst`), or the sum (`expected`), over pairs p of
                    unavoidable[p] + stake[p] * exp(-dose[p])
    subject to  dose[p] <= g[r] + sum_j d[j, r] x[j]     for every route r of pair p
                sum_j cost[j] x[j] <= budget
                at most one choice at each site, and x binary.

The routes are too many to list, so both halves of the search find them as they are needed. Each
thread takes turns at `local_search` and at `proof`. Turns are measured in work: an estimate of
nanoseconds that is counted and not timed, so that one thread with no time limit repeats itself.
"""

from __future__ import annotations

import contextlib
import math
from dataclasses import replace

import numpy as np

from stockade.schema.arrays import Ints
from stockade.solving.least_dose.blind_spots import (
    BlindSpotCheck,
    spend_the_rest,
    without_idle_choices,
)
from stockade.solving.least_dose.game import DoseGame, GameOutcome
from stockade.solving.least_dose.local_search import RestartedWalks
from stockade.solving.least_dose.proof import LevelProof
from stockade.solving.least_dose.separation import RouteFinder
from stockade.solving.least_dose.shortlist import ChoiceSampler, Shortlist
from stockade.solving.least_dose.state import DoseSearchState
from stockade.solving.run import OutOfTimeError, Run
from stockade.solving.threads import in_threads

# The local search's work for each unit of the proof's: while it improves and the root's solution
# can guide it, and at other times.
_HOPEFUL_SHARE = 0.8
_LEAST_SHARE = 0.2
_GUIDED_SHARE = 0.5  # of those, once the proof hands it starts with their upgrades settled
_STALL_WORK = 4e5  # for each column, before the local search may count as stalled
_GIVE_UP_WORK = 2e10  # without a better plan, before a search that cannot prove gives up


def search(game: DoseGame, run: Run, start: Ints | None = None) -> GameOutcome:
    """Search until the gap is closed or the run stops. The bound is valid whenever it ends.

    The plan is no worse than `start`, if that is lawful. It warns, through the run, if no plan
    within the budget is known to watch every route.
    """
    plan = start if start is not None and game.allows(start) else np.empty(0, np.int64)
    try:
        sampler = ChoiceSampler(game)
        if sampler.lists_all:
            choices = np.arange(sampler.size)
        else:
            choices = sampler.spread(sampler.width, np.random.default_rng(run.seed))
        shortlist = Shortlist.of(game, np.append(choices, plan), run)
    except OutOfTimeError:
        return GameOutcome(plan, game.pairs.floor, {"nodes": 0})
    state = DoseSearchState(game, run, sampler, shortlist, plan)

    blind_spots = BlindSpotCheck(state)
    with contextlib.suppress(OutOfTimeError):
        blind_spots.seek_watching_plan()

    proof = LevelProof(state)
    state.run = replace(run, threads=1)  # each thread now measures doses by itself
    with contextlib.suppress(OutOfTimeError):
        in_threads(lambda index: _take_turns(state, proof, index), range(run.threads), run.threads)

    plan = without_idle_choices(state, spend_the_rest(state))
    details = {"nodes": proof.nodes, **blind_spots.report(plan)}
    return GameOutcome(plan, state.incumbent.bound, details)


def _take_turns(state: DoseSearchState, proof: LevelProof, thread: int) -> None:
    """One thread's loop: a step of the proof, and then the local search's share of that work."""
    walks = RestartedWalks(state, thread).steps()
    finder = RouteFinder.of(state.network)
    owed = 0.0  # to the local search, before the proof's next step
    walked = 0.0  # the local search's work so far
    best_value = math.inf
    improved_at = 0.0  # `walked`, when the incumbent last improved
    try:
        while not state.finished:
            if owed <= 0 and (work := proof.step(finder)):
                hopeful = walked < 4 * improved_at + _STALL_WORK * len(state.shortlist.choices)
                share = _HOPEFUL_SHARE if hopeful and proof.root_solved else _LEAST_SHARE
                owed += work * share * (_GUIDED_SHARE if state.upgrades_tried else 1)
                continue
            work = next(walks)
            walked += work
            owed = max(owed, 0) - work
            if state.incumbent.value < best_value:
                best_value = state.incumbent.value
                improved_at = walked
            endless = proof.stuck and state.run.remaining == math.inf
            if endless and walked > 2 * improved_at + _GIVE_UP_WORK:
                return
    except BaseException:
        state.abandoned = True  # or the other threads would wait for this one's node
        raise
