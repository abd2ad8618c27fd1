"""The nodes still to be searched, taken in rounds so that the bound falls as the search goes.

A round searches the nodes with the highest bounds, depth first, down to a threshold. What lies
below it waits for a later round. A round that drags on gives way to one with a higher threshold.
Once the waiting nodes fill their allotted memory, rounds have no
threshold, and add nothing to them.
"""

from __future__ import annotations

import math

import numpy as np

from stockade.models.monitors.search.worker import Explored, Nodes, joined

MOST_BYTES = 150_000_000
_LEFT_WAITING = 0.3  # the share of the nodes that a round leaves for later
_ROUND_GROWTH = 1.5  # a round may multiply the work so far by this
_LEAST_ROUND = 30_000_000


class Frontier:
    def __init__(self, root: Nodes) -> None:
        self.threshold = -math.inf
        self._most = max(1, MOST_BYTES // root.boxes.nbytes)
        self._due: list[Nodes] = []  # a stack of batches
        self._due_bounds: list[float] = []
        self._waiting, self._waiting_count = [root], 1
        self._waiting_bound, self._pruned = math.inf, -math.inf
        self._work, self._round_ends_at = 0, 0.0
        self._depth = math.inf  # the most by which a threshold lies below the highest bound

    @property
    def bound(self) -> float:
        return max(self._waiting_bound, self._pruned, *self._due_bounds)

    def take(self, threads: int, most: int, cutoff: float) -> list[Nodes]:
        """A batch for each thread that there is work for; none when the search is over."""
        if self._due and self._work > self._round_ends_at and self.threshold > -math.inf:
            self._depth = max(self.bound - self.threshold, 0.01 * (self.bound - cutoff)) / 2
            self._waiting, self._due, self._due_bounds = self._waiting + self._due, [], []
            self._begin_round(cutoff)
        while not self._due and self._waiting:
            self._depth *= 1.5
            self._begin_round(cutoff)
        taken: list[Nodes] = []
        wanted = threads * most
        while self._due and wanted:
            batch = self._due.pop()
            self._due_bounds.pop()
            if len(batch.bounds) > wanted:
                self._push(batch.where(slice(-wanted)))
            taken.append(batch.where(slice(-wanted, None)))
            wanted -= len(taken[-1].bounds)
        if not taken:
            return []
        nodes = joined(taken[::-1])
        parts = np.array_split(np.arange(len(nodes.bounds)), min(threads, len(nodes.bounds)))
        return [nodes.where(part) for part in parts]

    def give_back(self, found: Explored) -> None:
        self._pruned = max(self._pruned, found.pruned)
        self._work += found.work
        self._push(found.open)
        self._defer(found.deferred)
        if self._waiting_count > self._most:
            self.threshold = -math.inf

    def _push(self, nodes: Nodes) -> None:
        if len(nodes.bounds):
            self._due.append(nodes)
            self._due_bounds.append(float(nodes.bounds.max()))

    def _defer(self, nodes: Nodes) -> None:
        if len(nodes.bounds):
            self._waiting.append(nodes)
            self._waiting_count += len(nodes.bounds)
            self._waiting_bound = max(self._waiting_bound, float(nodes.bounds.max()))

    def _begin_round(self, cutoff: float) -> None:
        nodes = joined(self._waiting)
        self._waiting, self._waiting_count, self._waiting_bound = [], 0, -math.inf
        alive = nodes.bounds > cutoff
        self._pruned = max(self._pruned, float(nodes.bounds[~alive].max(initial=-math.inf)))
        if not alive.any():
            return
        level = float(np.quantile(nodes.bounds[alive], _LEFT_WAITING, method="lower"))
        level = max(level, float(nodes.bounds.max()) - self._depth) if self._work else level
        self._defer(nodes.where(alive & (nodes.bounds < level)))
        due = np.flatnonzero(nodes.bounds >= level)[::-1]
        self._push(nodes.where(due[np.argsort(nodes.bounds[due], kind="stable")]))
        self.threshold = level if len(nodes.bounds) <= self._most else -math.inf
        self._round_ends_at = _ROUND_GROWTH * self._work + _LEAST_ROUND
