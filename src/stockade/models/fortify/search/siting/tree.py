"""Branch and bound for the p-median, on the Lagrangian bound.

Closing one site hardly lifts a bound, since its neighbour steps in. So a node branches on a ball
of sites around a point: either one of them opens, or none does.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stockade.models.fortify.search.siting.plans import Plans
from stockade.models.fortify.search.siting.ranking import CLOSED, FREE, OPEN, among
from stockade.models.fortify.search.siting.volume import (
    Ascent,
    Rules,
    ascend,
    find_ball,
    new_ascent,
)
from stockade.schema.arrays import Bools, Floats

_STEPS_PER_ROUND = 50
_FEW_NODES = 50


class Effort(NamedTuple):
    """For a climb: the steps without gain before the step shrinks, and its first and last size."""

    patience: int
    first_step: float
    last_step: float
    steps: int


_NODE = Effort(patience=12, first_step=0.1, last_step=2e-3, steps=400)


class Node(NamedTuple):
    rules: Rules
    price: Floats
    bound: float


class Tree:
    """Depth first. Every plan below the cutoff lies in a node of `_waiting`."""

    def __init__(self, plans: Plans, root: Node) -> None:
        self._plans, self.root, self._waiting = plans, root, [root]
        self.work = self.nodes = 0

    def renew(self, effort: Effort) -> None:
        """Climb at the root. The tree starts again from there, unless it has come a long way."""
        climbed = self._climb(self.root, effort, self._plans.improve)
        if not climbed:
            self._waiting = []
        elif self.nodes < _FEW_NODES:
            self._waiting = [climbed[0]]
        self.root = climbed[0] if climbed else self.root
        self.advance(0)

    def advance(self, work: float) -> None:
        plans, until = self._plans, self.work + work
        while self._waiting and self.work < until and not plans.run.stopped:
            self.nodes += 1
            if climbed := self._climb(self._waiting.pop(), _NODE, plans.consider):
                self._waiting += _branch(*climbed)
        least = min((node.bound for node in self._waiting), default=np.inf)
        plans.raise_bound(min(plans.cutoff, max(least, self.root.bound)))

    def _climb(
        self, node: Node, effort: Effort, offer: Callable[[Bools], object]
    ) -> tuple[Node, Ascent] | None:
        """The node with a better bound and more sites fixed; None if it holds no better plan."""
        plans, bound, steps = self._plans, node.bound, 0
        rules = node.rules._replace(state=node.rules.state.copy(), ball=node.rules.ball.copy())
        ascent = new_ascent(node.price, len(rules.state), effort.first_step, effort.patience)
        pace, due = ascent.pace[0], 0.0
        while bound < plans.cutoff and _settle(rules):
            if rules.to_open in ((rules.state == OPEN).sum(), (rules.state != CLOSED).sum()):
                plans.consider(best_by(ascent.worth, rules))
                break
            if (rules.state != CLOSED).sum() < 0.6 * rules.ranking.site.shape[1]:
                rules = rules._replace(ranking=among(rules.ranking, rules.state != CLOSED))
            if steps >= effort.steps or pace["step"] < effort.last_step or plans.run.stopped:
                offer(best_by(ascent.usage, rules))
                return Node(rules, ascent.price, bound), ascent
            taken, work = ascend(rules, ascent, plans.cutoff, _STEPS_PER_ROUND)
            steps, self.work, bound = steps + taken, self.work + work, max(bound, pace["bound"])
            if steps > due:
                due = 1.5 * steps
                offer(best_by(ascent.usage, rules))
            _fix_by_reduced_cost(rules, ascent.worth, plans.cutoff - pace["bound"])
        return None


def best_by(merit: Floats, rules: Rules) -> Bools:
    plan = np.zeros(len(merit), bool)
    plan[np.lexsort((-merit, -rules.state))[: rules.to_open]] = True
    return plan


def _settle(rules: Rules) -> bool:
    """Drop the balls that an open site meets. Returns whether any plan obeys the rules."""
    state, ball = rules.state, rules.ball
    ball[np.isin(ball, ball[state == OPEN])] = -1
    balls = set(ball[ball >= 0].tolist())
    ball[state == CLOSED] = -1
    needed = len(balls) + (state == OPEN).sum()
    return balls <= set(ball.tolist()) and needed <= rules.to_open <= (state != CLOSED).sum()


def _fix_by_reduced_cost(rules: Rules, worth: Floats, room: float) -> None:
    """Settle each site whose other choice would lift the bound by `room`."""
    state, ball = rules.state, rules.ball
    free = np.flatnonzero(state == FREE)
    free = free[np.argsort(-worth[free], kind="stable")]
    balls, first = np.unique(ball[free], return_index=True)
    leaders = free[first[balls >= 0]]
    others = np.delete(free, first[balls >= 0])
    left = rules.to_open - int((state == OPEN).sum()) - len(leaders)
    chosen, rest = np.r_[leaders, others[:left]], others[left:]
    # A site that opens displaces the least of the others chosen, or the leader of its own ball.
    displaced = np.full(len(state) + 1, worth[others[left - 1]] if left else np.inf)
    displaced[ball[leaders]] = np.minimum(worth[leaders], displaced[-1])
    state[chosen[worth[chosen] - worth[rest[0]] >= room]] = OPEN
    state[rest[displaced[ball[rest]] - worth[rest] >= room]] = CLOSED


def _branch(node: Node, ascent: Ascent) -> list[Node]:
    """The two children, the likelier one last."""
    rules, usage = node.rules, ascent.usage
    free = rules.state == FREE
    centre, edge = find_ball(rules, usage)
    inside = rules.ranking.site[centre, :edge]
    inside = inside[free[inside]]
    if len(inside):  # a part of one ball may take its place, which keeps the balls disjoint
        inside = inside[rules.ball[inside] == rules.ball[inside[usage[inside].argmax()]]]
    if not 0.1 < usage[inside].sum() < 0.9 or _is_whole_ball(rules, inside):
        doubt = (usage * (1 - usage) + 1e-9) * (ascent.worth + 1e-9)
        inside = np.array([np.where(free, doubt, -1).argmax()])
    none, some, ball = rules.state.copy(), rules.state.copy(), rules.ball.copy()
    none[inside] = CLOSED
    if len(inside) == 1:
        some[inside] = OPEN
    else:
        ball[ball == ball[inside[0]]], ball[inside] = -1, inside[0]
    children = [rules._replace(state=none), rules._replace(state=some, ball=ball)]
    return [node._replace(rules=child) for child in children]


def _is_whole_ball(rules: Rules, sites: NDArray[np.int32]) -> bool:
    ball = rules.ball[sites[0]]
    return bool(ball >= 0 and (rules.ball == ball).sum() == len(sites))
