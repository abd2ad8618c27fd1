"""The cut that a route gives, for every plan whose value is at most some level.

Both families, one for each objective, have cuts of the form

    loss + sum_j credit(dose of choice j on the route) * x[j]  >=  demand + shift

where `loss` is a variable of the relaxation. Credit is concave and 0 at 0, so the credits of a
plan's sensors sum to at least the credit of its whole dose. That makes the cut valid, and stronger
than one that is linear in the dose. No plan reaches the level if the loss variables must sum to
more than the family's `threshold`.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from stockade.schema.arrays import Floats, Ints
from stockade.solving.least_dose.routes import RoutePairs

MOST_GROUPS = 96  # loss variables. With more pairs than this, several share one
_MARGIN = 2e-10  # capped cuts often tie with the threshold, and rounding must not prune a tie
_STEEPEST = 2.0  # no tangent is taken where one pair's loss is more than this many units of scale
# The least that these may be when they divide.
_LEAST_NEED = 1e-12
_LEAST_NEWTON_SLOPE = 1e-9


class CutTerms(NamedTuple):
    """What fixes the cut of each of some routes. Each array is by route."""

    pairs: Ints
    given_doses: Floats  # under the empty plan
    knees: Floats  # the dose up to which credit is linear
    # These two mean something only where a sensor may fail: see `failure_cuts`.
    disabled: Ints  # the site that is out, if any. If none is, `given_doses` lack `installed`
    installed: Floats  # the largest dose from one installed sensor

    def take(self, routes: Ints | slice) -> CutTerms:
        """These routes alone. A slice gives views."""
        columns: list[Any] = [column[routes] for column in self]
        return CutTerms(*columns)

    @classmethod
    def joined(cls, parts: Sequence[CutTerms]) -> CutTerms:
        """The routes of any number of parts, in order."""
        ints, floats = np.empty(0, np.int64), np.empty(0)
        return cls(
            *map(np.concatenate, zip((ints, floats, floats, ints, floats), *parts, strict=True))
        )


class CoveringCuts:
    """Under `worst`: the level sets a dose that each route needs, of which it lacks some.

        loss + sum_j min(dose[j], lack) / need * x[j]  >=  lack / need + 1

    A plan that reaches the level meets every cut with a loss of 1, since a sensor whose credit is
    capped meets it alone. So the one loss variable is 1 plus the largest share by which a route
    falls short. The shift of 1 lets it also show by how much all routes are over.
    """

    groups = 1  # the number of loss variables
    shift = 1.0
    threshold = 1 + _MARGIN

    def __init__(self, pairs: RoutePairs, level: float) -> None:
        self.pairs = pairs
        self.level = level
        self.needs = pairs.needs(level)  # by pair
        self.group_of = np.zeros(len(pairs), np.int64)  # by pair: its loss variable

    def at(self, level: float) -> CoveringCuts:
        """The family for a lower level, at which the cuts of this one still hold."""
        return CoveringCuts(self.pairs, level)

    def violating_doses(self, losses: Floats) -> Floats:
        """By pair: the dose below which a route's cut is violated, given the loss variables.

        A route's dose here counts each sensor up to the cap, times its share.
        """
        return np.asarray(self.needs * (2 - losses[0]))

    def knees(self, pairs: Ints, given_doses: Floats, doses: Floats, shares: Floats) -> Floats:
        """By route: the dose that it lacks, whatever `doses` and `shares` are."""
        return np.maximum(self.needs[pairs] - given_doses, 0)

    def credits(self, terms: CutTerms, doses: Floats) -> Floats:
        """The cuts' coefficients, given the doses. Both are by route, then choice."""
        return np.minimum(doses, terms.knees[:, None]) * self.weights(terms)[:, None]

    def demands(self, terms: CutTerms) -> Floats:
        """By route. One that lacks nothing cancels the shift, and so asks nothing of the loss."""
        return np.where(terms.knees > 0, terms.knees * self.weights(terms), -self.shift)

    def required_credit(self, terms: CutTerms, duals: Floats, level: float) -> float:
        """The least credit, summed over routes by `duals`, that a plan of any given level earns.

        At a higher level than the family's, routes lack less, so no cap hides what a plan needs. At
        a lower level the caps would, so it asks no more than at the family's own.
        """
        needs = self.pairs.needs(max(level, self.level))
        lacks = np.maximum(needs[terms.pairs] - terms.given_doses, 0)
        return float((duals * self.weights(terms)) @ lacks)

    def weights(self, terms: CutTerms) -> Floats:
        """By route: what its credits and its demand are multiplied by."""
        return 1 / np.maximum(self.needs[terms.pairs], _LEAST_NEED)


class TangentCuts:
    """Under `expected`: a pair's loss is at least a convex function of its dose on any route.

        loss + slope * sum_j credit(dose[j]) * x[j]  >=  slope * (1 + knee)

    `slope` is the pair's avoidable loss when the plan gives the route the dose `knee`. Credit is
    the dose up to the knee, and knee + 1 - exp(knee - dose) beyond. So the cut follows the tangent
    of the loss up to the knee, and the loss itself from there, and holds at every level.

    Losses are in units of `scale`. A loss variable is that of one pair, or the sum for a group of
    pairs, whose cut is then the sum of theirs.
    """

    shift = 0.0

    def __init__(self, pairs: RoutePairs, level: float, scale: float | None = None) -> None:
        self.pairs = pairs
        self.level = level
        self.scale = scale or level - pairs.floor
        self.threshold = (level - pairs.floor) / self.scale + _MARGIN
        self.groups = min(len(pairs), MOST_GROUPS)  # the number of loss variables
        self.group_of = np.arange(len(pairs)) * self.groups // len(pairs)  # by pair

    def at(self, level: float) -> TangentCuts:
        """The family for another level. It keeps the scale, so the cuts of this one still hold."""
        return TangentCuts(self.pairs, level, self.scale)

    def violating_doses(self, losses: Floats) -> Floats:
        """By pair: infinity, as any route may give a violated cut; or 0 if it has no stake."""
        return np.where(self.pairs.stakes > 0, np.inf, 0.0)

    def knees(self, pairs: Ints, given_doses: Floats, doses: Floats, shares: Floats) -> Floats:
        """By route: about the knee of its deepest cut, at these shares of some choices.

        `doses` is by route, then by those choices. That knee solves
        knee = sum_j shares[j] * min(doses[j], knee), and any other gives a valid cut too.
        """
        knees = doses @ shares
        for _ in range(3):  # Newton's method, from above
            capped = doses > knees[:, None]
            uncapped_dose = np.where(capped, 0.0, doses) @ shares
            newton_slope = np.maximum(1 - capped @ shares, _LEAST_NEWTON_SLOPE)
            knees = np.minimum(knees, uncapped_dose / newton_slope)
        least_knees = self._log_losses(pairs, given_doses) - np.log(_STEEPEST)
        return np.asarray(np.maximum(knees, least_knees)).clip(0)

    def credits(self, terms: CutTerms, doses: Floats) -> Floats:
        """The cuts' coefficients, given the doses. Both are by route, then choice."""
        credits = np.minimum(doses, terms.knees[:, None])
        past_knee = doses > credits
        credits[past_knee] -= np.expm1(credits[past_knee] - doses[past_knee])
        credits *= self.weights(terms)[:, None]
        return credits

    def demands(self, terms: CutTerms) -> Floats:
        """By route."""
        return self.weights(terms) * (1 + terms.knees)

    def required_credit(self, terms: CutTerms, duals: Floats, level: float) -> float:
        """The least credit, summed over routes by `duals`, that a plan of any given level earns.

        The duals of each group's cuts must sum to at most 1. Then the weighted losses sum to no
        more than the level allows, and credit must meet the rest of the demands.
        """
        return float(duals @ self.demands(terms)) - (level - self.pairs.floor) / self.scale

    def _log_losses(self, pairs: Ints, given_doses: Floats) -> Floats:
        """By route: the logarithm of its pair's avoidable loss along it, under the empty plan."""
        return np.asarray(np.log(self.pairs.stakes[pairs]) - np.log(self.scale) - given_doses)

    def weights(self, terms: CutTerms) -> Floats:
        """By route: its `slope`."""
        return np.exp(self._log_losses(terms.pairs, terms.given_doses) - terms.knees)


CutFamily = CoveringCuts | TangentCuts


def cut_family(pairs: RoutePairs, level: float) -> CutFamily:
    """The family for these pairs' objective, at a level above their floor."""
    return CoveringCuts(pairs, level) if pairs.worst else TangentCuts(pairs, level)
