"""The last step: a MIP over the options that the bound could not rule out.

Each spot's gain is held under a few cuts, so the MIP's bound is always valid. Where a plan is
credited with more than it gains, that spot is made exact for it, and the MIP is solved again.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from stockade.models.sonar.search.board import new_board
from stockade.models.sonar.search.bound import Relaxation
from stockade.models.sonar.search.cuts import counted_strength, tangent
from stockade.models.sonar.search.incumbent import Incumbent
from stockade.models.sonar.search.placement import (
    Heard,
    Placement,
    cap_by_strength,
    cap_by_sum,
    limit_spend,
)
from stockade.schema.arrays import Bools, Floats, Ints
from stockade.solving.mip import Solution, solve_mip
from stockade.solving.program import Builder, Program
from stockade.solving.run import Run

_OVERRATED = 1e-8


class Finisher:
    def __init__(self, relaxation: Relaxation, best: Incumbent, run: Run) -> None:
        self.relaxation, self.best, self.run = relaxation, best, run
        self.task = task = relaxation.task
        self.most = task.instance.most_hearing
        self.exact: set[tuple[int, float]] = set()  # spots, with a strength at which each is exact
        self.floor = relaxation.intruder.floor

    def solve(self) -> bool:
        """One round. Returns whether another could do better."""
        best = self.best
        self._learn(best.routes, None)
        program = self._build()
        seen: list[Floats | None] = [None]

        def watch(found: Solution) -> bool:
            if found.values is not None and found.values is not seen[0]:
                seen[0] = found.values
                routes = self.placement.routes(found.values)
                best.offer(routes)
                self._learn(routes, found.values)
            if found.bound is not None:
                best.raise_bound(min(found.bound, self.relaxation.set_aside))
            return best.closed

        known, start = len(self.exact), self.placement.start(program, best.routes, self.run)
        found = solve_mip(program, self.run.step(), start=start, watch=watch)
        watch(found)
        if (
            found.status == "solved"
            and len(self.exact) == known
            and not best.closed
            and self.run.gap
        ):
            self.run = replace(self.run, gap=0.0)
            return True
        return found.status == "solved" and len(self.exact) > known

    def _strengths(self, routes: Ints) -> tuple[Floats, Floats]:
        """Each spot's true -ln(miss), and its number of sonars."""
        worth = self.task.worth
        counts = new_board(self.task, routes, gains=False).counts.reshape(-1, len(worth.strength))
        ranks = np.minimum(np.cumsum(counts, axis=1), worth.cover)
        counted, degraded = (
            np.diff(each, prepend=0) for each in (ranks, np.minimum(ranks, worth.gamma))
        )
        return counted @ worth.strength - degraded @ worth.drop, ranks[:, -1]

    def _learn(self, routes: Ints, values: Floats | None) -> None:
        """Note the spots that the MIP overrates in this plan, or with no `values` might."""
        worth = self.task.worth
        if not worth.is_risk and not self.task.is_robust:
            return
        strength, sonars = self._strengths(routes)
        if values is None:
            spots = np.flatnonzero((sonars > 1) | ((sonars > 0) & (not worth.is_risk)))
        else:
            gain = -np.expm1(-strength) if worth.is_risk else strength
            spots = self.spots[values[self.gain] > gain[self.spots] + _OVERRATED]
        points = strength[spots].round(12) * worth.is_risk
        self.exact.update(zip(spots.tolist(), points.tolist(), strict=True))

    def _build(self) -> Program:
        task, worth, builder = self.task, self.task.worth, Builder(self.run)
        self.placement = Placement(builder, task, self.relaxation.options, self.run)
        limit_spend(builder, task.instance.fleet, self.placement.counts)
        heard, weight = self.placement.heard, worth.weight.ravel()
        aimed = worth.is_risk and worth.attacks > 0
        audible = np.bincount(heard.spot, minlength=weight.size) > 0
        counting = audible & (worth.weight > (self.floor[:, None] if aimed else 0)).ravel()
        self.spots = np.flatnonzero(counting)
        top = 1 if worth.is_risk else worth.strength[0] * min(worth.cover, self.most)
        self.gain = builder.variables(
            len(self.spots), cost=-weight[counting] * (not aimed), upper=top
        )
        inside = heard.at(counting)
        (self._risk_cuts if worth.is_risk else self._log_cuts)(builder, inside)
        self._exact_rows(builder, inside)
        if worth.attacks:
            self._intruder(builder, heard)
        if worth.reward:
            covers = builder.variables(
                audible.sum(), cost=-worth.reward, upper=min(worth.cover, self.most)
            )
            inside = heard.at(audible)
            cap_by_sum(builder, covers, inside.spot, inside.variable, 1.0)
        return builder.build(offset=task.offset + weight.sum() * (worth.is_risk and not aimed))

    def _cut(
        self, builder: Builder, heard: Heard, where: Bools, intercept: Floats, slopes: Floats
    ) -> None:
        """One cut, with its own row of `slopes`, for each spot in `where`."""
        self.run.check()
        part = heard.at(where)
        values = slopes[part.spot, part.level]
        cap_by_sum(builder, self.gain[where], part.spot, part.variable, values, intercept)

    def _risk_cuts(self, builder: Builder, heard: Heard) -> None:
        """The cut that the bound chose, with one on either side, and the cut through the origin."""
        cuts = self.relaxation.cuts
        last = len(cuts.slopes) - 1
        chosen = np.rint(self.relaxation.positions.ravel()[self.spots] * last).astype(np.int64)
        if self.task.worth.attacks:
            chosen[:] = last // 3
        crowded = np.bincount(heard.spot, minlength=len(chosen)) > 1
        for knots, where in (
            (0 * chosen, chosen >= 0),
            (chosen, crowded & (chosen > 0)),
            (np.minimum(chosen + last // 5, last), crowded),
            (chosen - last // 8, crowded & (chosen > last // 5)),
        ):
            self._cut(
                builder, heard, where, cuts.intercepts[knots[where]], cuts.slopes[knots[where]]
            )

    def _log_cuts(self, builder: Builder, heard: Heard) -> None:
        """A threshold at each level is exact for `max_cover`, unless detection is degraded."""
        strength, cover = counted_strength(self.task), self.task.worth.cover
        for threshold in [0.0, *strength] if cover < self.most else [0.0]:
            above = np.bincount(heard.spot, strength[heard.level] >= threshold, len(self.spots))
            where = above > (cover if threshold else 0)
            slopes = np.tile(np.maximum(strength - threshold, 0), (where.sum(), 1))
            self._cut(builder, heard, where, np.full(where.sum(), cover * threshold), slopes)

    def _exact_rows(self, builder: Builder, heard: Heard) -> None:
        worth = self.task.worth
        known = np.array(sorted(self.exact)).reshape(-1, 2)
        known = known[np.isin(known[:, 0], self.spots)]
        spot, at = np.searchsorted(self.spots, known[:, 0].astype(np.int64)), known[:, 1]
        where = np.bincount(spot, minlength=len(self.spots)) > 0
        if not worth.is_risk:
            cap_by_strength(builder, worth, self.gain[where], heard.at(where), self.most)
        elif self.task.is_robust:
            strength = builder.variables(where.sum(), upper=worth.strength[0] * self.most)
            cap_by_strength(builder, worth, strength, heard.at(where), self.most)
            own, miss = strength[(np.cumsum(where) - 1)[spot]], np.exp(-at)
            cap_by_sum(builder, self.gain[spot], np.arange(len(at)), own, miss, 1 - miss * (1 + at))
        else:
            turn = np.arange(len(spot)) - np.searchsorted(spot, spot)
            for taken in turn == np.unique(turn)[:, None]:
                where = np.bincount(spot[taken], minlength=len(self.spots)) > 0
                intercept, slopes = tangent(worth.strength, at[taken, None])
                self._cut(builder, heard, where, intercept[:, 0], slopes)

    def _intruder(self, builder: Builder, heard: Heard) -> None:
        """The q largest exposures are q thresholds, plus whatever lies above the threshold."""
        worth, cells = self.task.worth, self.task.worth.stake.shape[1]
        scale = worth.largest_stake
        stake, floor = worth.stake.ravel() / scale, np.repeat(self.floor, cells) / scale
        thresholds = builder.variables(
            self.task.periods, cost=scale * worth.attacks, lower=self.floor / scale
        )
        tempting = stake > floor
        spots, part = np.flatnonzero(tempting), heard.at(tempting)
        above = builder.variables(len(spots), cost=scale)
        rows, exposure = (
            np.tile(np.arange(len(spots)), 2),
            np.concatenate([above, thresholds[spots // cells]]),
        )
        stake, floor = stake[spots], floor[spots]

        def at_least_stake(row: Ints, variable: Ints, relief: Floats) -> None:
            entries = np.concatenate([rows, row]), np.concatenate([exposure, variable])
            builder.rows(
                *entries, np.append(np.ones(len(rows)), relief), count=len(spots), lower=stake
            )

        # No sonar takes a cell further down than the floor.
        removed = self.relaxation.cuts.slopes[0, part.level] if worth.is_risk else 1.0
        relief = np.minimum(stake[part.spot] * removed, (stake - floor)[part.spot])
        at_least_stake(part.spot, part.variable, relief)
        if worth.is_risk:
            row = np.searchsorted(spots, self.spots)
            at_least_stake(row, self.gain, stake[row])
