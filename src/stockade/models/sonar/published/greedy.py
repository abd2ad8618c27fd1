"""The three greedy methods of chapter 6, and the robust forms of section 7.4."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from stockade.models.sonar.published.mixes import fullest_mixes, overrunning_mixes
from stockade.models.sonar.search.board import Board, copy_of, loss_on, new_board, post
from stockade.models.sonar.search.purse import may_buy, purse_of
from stockade.models.sonar.search.routes import all_options, best_route, pose_score, scratch_for
from stockade.models.sonar.search.task import Net, Task
from stockade.schema.arrays import Bools, Floats, Ints
from stockade.solving.kernels import lean_kernel
from stockade.solving.run import Run

MOST_MIXES = 100_000


class Greedy:
    """What the three methods share: the ranking of placements on an empty harbour."""

    def __init__(self, task: Task, run: Run) -> None:
        self.task, self.run = task, run
        instance = task.instance
        self.purse = purse_of(instance.fleet)
        self.board = new_board(task, task.no_routes)
        self.near_starts = np.searchsorted(
            instance.pairs.origin, np.arange(len(instance.water) + 1)
        )
        self.ranking = np.zeros((3, len(task.net.roams), len(instance.water)))
        self.rank(self.board, np.arange(len(instance.water)), self.ranking)

    def rank(self, board: Board, cells: Ints, ranking: Floats) -> None:
        _rank(self.task.net, board, self.task.instance.forbidden, cells, ranking)

    @cached_property
    def mixes(self) -> Ints | None:
        return self.task.instance.fleet.full_mixes(self.task.instance.most_units, MOST_MIXES)

    def greedy1(self) -> Ints:
        """Fix the mix that leaves the least budget, then place it. Of tied mixes, the best wins."""
        fleet, most = self.task.instance.fleet, self.task.instance.most_units
        quotas = fullest_mixes(fleet, most, self.mixes, self.run)
        tries = [(quota, False) for quota in quotas]
        if fleet.deviation and fleet.gamma:
            nominal = replace(fleet, deviation=0.0).full_mixes(most, MOST_MIXES)
            tries += [(quota, True) for quota in overrunning_mixes(fleet, nominal, quotas[0])]
        best, least = None, np.inf
        for quota, top_up in tries:
            if best is not None and self.run.stopped:
                break
            layout = _Layout(self)
            layout.fill(lambda counts, quota=quota: counts < quota)  # type: ignore[misc]
            if top_up:
                layout.fill(lambda counts: counts >= 0)
            if (loss := loss_on(self.task, layout.board)) < least:
                best, least = layout, loss
        assert best is not None
        return best.relocated()

    def greedy2(self) -> Ints:
        """Always take the placement, of any type, that gains most for its price."""
        layout = _Layout(self)
        layout.fill(lambda counts: counts >= 0)
        return layout.relocated()

    def greedy3(self) -> Ints:
        """Keep to the first type taken while it is affordable, then to the next."""
        layout = _Layout(self)
        kinds = np.arange(len(layout.counts))
        while (kind := layout.place_one(kinds >= 0)) is not None:
            layout.fill(lambda _: kinds == kind)
        return layout.relocated()


class _Layout:
    """A plan in the making. Until relocation, each unit holds its cell in every period."""

    def __init__(self, greedy: Greedy) -> None:
        self.greedy, self.task = greedy, greedy.task
        self.board, self.ranking = copy_of(greedy.board), greedy.ranking.copy()
        self.counts = np.zeros(len(self.task.net.roams), np.int64)
        self.routes: list[Ints] = []
        self.anchors: list[int] = []  # the period for which each unit's place was chosen

    def fill(self, allowed: Callable[[Ints], Bools]) -> None:
        while self.place_one(allowed(self.counts)) is not None:
            pass

    def place_one(self, allowed: Bools) -> int | None:
        """Take the best lawful placement of an allowed type, and return that type."""
        greedy, fleet = self.greedy, self.task.instance.fleet
        gains = self.ranking[0].max(axis=1)
        useful = (gains > 0) | ((gains == 0) & fleet.mobile & ~fleet.mobile_enough(self.counts))
        ranked = np.argsort(-gains / fleet.costs, kind="stable")
        kinds = ranked[(allowed & useful)[ranked]].tolist()
        kind = next((one for one in kinds if may_buy(greedy.purse, self.counts, one)), None)
        if kind is None or greedy.run.stopped:
            return None
        _, pose, period = self.ranking[:, kind, self.ranking[0, kind].argmax()].astype(np.int64)
        self.routes.append(np.full(self.task.periods, pose))
        self.anchors.append(int(period))
        self.counts[kind] += 1
        self._post(self.routes[-1], 1)
        net, starts = self.task.net, greedy.near_starts
        heard = net.heard_cell[net.heard_starts[pose] : net.heard_starts[pose + 1]].tolist()
        near = [self.task.instance.pairs.cell[starts[cell] : starts[cell + 1]] for cell in heard]
        greedy.rank(self.board, np.unique(np.concatenate(near)), self.ranking)
        return int(kind)

    def _post(self, route: Ints, sign: int) -> None:
        post(self.task.net, self.task.worth, self.board, route, 0, len(route), sign)

    def relocated(self) -> Ints:
        """Step 4: each mobile unit keeps its chosen period's cell, and takes its best route."""
        task = self.task
        routes = np.array(self.routes, np.int64).reshape(-1, task.periods)
        kinds = task.kinds(routes[:, 0])
        if roaming := np.flatnonzero(
            task.net.roams[kinds] & (not self.greedy.run.stopped)
        ).tolist():
            options = all_options(task)
            scratch = scratch_for(task, options)
        for unit in roaming:
            if self.greedy.run.stopped:
                break
            route, anchor, board = routes[unit], self.anchors[unit], self.board
            self._post(route, -1)
            for window in ((0, anchor), (anchor + 1, task.periods)):
                if window[0] < window[1]:
                    prices = board.gain, board.toll
                    best_route(task.net, options, scratch, *prices, kinds[unit], window, 0.0, route)
            self._post(route, 1)
        fleet = task.instance.fleet
        while not fleet.mobile_enough(task.counts(routes)):  # time or free cells ran out
            static = np.flatnonzero(~fleet.mobile[task.kinds(routes[:, 0])])
            routes = np.delete(routes, static[-1], axis=0)
        return routes


@lean_kernel
def _rank(net: Net, board: Board, forbidden: Bools, cells: Ints, ranking: Floats) -> None:
    """For each type in these cells: the best gain in a period, with its pose and that period.

    A static unit cannot pick its period, so it is ranked by its mean. A closed cell gains -1.
    """
    periods, variants = len(board.toll), len(net.kind_of)
    for cell in cells:
        closed = forbidden[cell]
        for period in range(periods):
            closed |= board.toll[period, cell] > 0
        for kind in range(len(net.roams)):
            ranking[0, kind, cell] = -1.0
        for variant in range(0 if closed else variants):
            kind, pose = net.kind_of[variant], cell * variants + variant
            mean, most, when = 0.0, 0.0, 0
            for period in range(periods):
                gain = max(pose_score(net, board.gain, period, pose), 0.0)
                mean += gain / periods
                if gain > most:
                    most, when = gain, period
            gain = most if net.roams[kind] else mean
            if gain > ranking[0, kind, cell]:
                ranking[0, kind, cell], ranking[1, kind, cell] = gain, pose
                ranking[2, kind, cell] = when
