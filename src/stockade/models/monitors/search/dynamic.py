"""Dynamic programming over a field's columns, for fixed sites: labelling with completion bounds.

A tree meets each choice on the left again with each choice on the right. Here, what lies behind
the monitors' reach survives only as labels, so most of those pairs never form. A pass either finds
the best plan above a target, or proves that there is none.
"""

from __future__ import annotations

from collections.abc import Generator, Iterator
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from stockade.models.monitors.search.labels import (
    MOST_IN_BLOCK,
    Completions,
    Partials,
    Stage,
    extend,
    new_trail,
)
from stockade.models.monitors.search.worker import Task, Worker
from stockade.schema.arrays import Floats, Ints

MOST_BYTES = 200_000_000  # of the partial plans at one column
MOST_SITES = 5_000
_MIXTURES = 128
_ROOM = 100_000  # for the children of one call
_CHILDREN_PER_MIXTURE = 1_000
_MOST_NEW_MIXTURES = 16
_FLOOR = 0.9  # of the target: a mixture must do better than just settle its own sample
_MOST_RETRIES = 12
_SLICE = 20_000_000
_MIXTURE_WORK = 200_000


class TooWideError(Exception):
    """Too many partial plans survive."""


class Labelling:
    def __init__(self, task: Task, rows: int, seed: int) -> None:
        cells, graph = task.cells, task.graph
        self._task, self._rows, self._rng = task, rows, np.random.default_rng(seed)
        self._worker = Worker(task)
        self._detours = np.empty((len(graph.openings) // rows - 1, rows, rows))
        self._detours.reshape(-1, rows)[graph.tails, graph.heads % rows] = graph.detours
        self._span = 2 * rows - 1  # the midpoints of a midcolumn
        # Site 0 stands for no monitor, and the last lies past every stage.
        starts = np.r_[0, cells.post_starts, cells.post_starts[-1]]
        shape = len(starts) - 1, len(task.sensing.xs)
        self._gains: Any = csr_array((cells.post_gains, cells.post_midpoints, starts), shape)
        sites, midpoints = self._gains.nonzero()
        self._ends = np.ones(len(self._detours) + 1, np.int64)  # of the sites settled by a column
        np.maximum.at(self._ends, midpoints // self._span + 1, sites + 1)
        self._ends = np.maximum.accumulate(self._ends)
        self._last_reached = np.full(shape[0], -1)
        np.maximum.at(self._last_reached, sites, midpoints // self._span)
        self._trail = new_trail(task.monitors, rows, _MIXTURES)
        self._children = self._empty(_ROOM)
        self._floor = -np.inf
        self._mixtures = [self._mixture(np.zeros(0, np.int64), 1)] * _MIXTURES
        self._oldest = 0
        self.labels = 0
        self.found: tuple[Floats, float] | None = None  # with its exposure

    def search(self, target: float) -> Iterator[int]:
        """Yields its work as it goes. `found` is then the best plan, if it is above `target`."""
        self.found, self._floor = None, _FLOOR * target
        plans = self._empty(1)
        plans.labels[0] = self._task.graph.openings[: self._rows]
        for column in range(len(self._detours)):
            plans = yield from self._advance(plans, column, target)
            if not len(plans.labels):
                return
        exposures = plans.labels.min(axis=1)
        if exposures.max() > target:
            sites = plans.sites[exposures.argmax()]
            self.found = self._task.cells.places[sites[sites > 0] - 1], float(exposures.max())

    def _empty(self, size: int) -> Partials:
        sites = np.zeros((size, self._task.monitors), np.uint32)
        return Partials(labels=np.zeros((size, self._rows)), sites=sites)

    def _advance(
        self, parents: Partials, column: int, target: float
    ) -> Generator[int, None, Partials]:
        stage = Stage(
            detours=self._detours[column],
            gains=self._gains[:, column * self._span : (column + 1) * self._span].toarray(),
            first=int(self._ends[column]),
            end=int(self._ends[column + 1]),
        )
        parents, blocks = self._in_blocks(parents, column)
        bounds = self._completions(self._mixtures, column)
        parts, held, retries, out = [self._empty(0)], 0, 0, self._children
        yield 200 * len(parents.labels) + _MIXTURES * (self._gains.nnz + 10_000)
        while len(blocks) > 1:
            done, kept, written, work = extend(
                stage, bounds, parents, blocks, out, self._trail, target, _SLICE
            )
            blocks, retries = blocks[done:], 0 if done else retries + 1
            parts.append(Partials(out.labels[:kept].copy(), out.sites[:kept].copy()))
            held += parts[-1].labels.nbytes + parts[-1].sites.nbytes
            self.labels += kept
            if held > MOST_BYTES or retries > _MOST_RETRIES:
                raise TooWideError
            yield work + self._learn(bounds, column, written)
        return Partials(*(np.concatenate(field) for field in zip(*parts, strict=True)))

    def _in_blocks(self, plans: Partials, column: int) -> tuple[Partials, Ints]:
        """Sort the plans by what they hand on past this stage, and say where each block starts."""
        # A monitor that is left behind only counts.
        kinds = np.where(self._last_reached > column, np.arange(len(self._last_reached)), -1)
        kinds[0] = 0
        kinds = kinds.astype(np.int16)
        hashes = self._rng.random(len(kinds))[kinds]
        order = np.argsort(sum(hashes[sites] for sites in plans.sites.T))
        plans = Partials(plans.labels[order], plans.sites[order])
        starts = np.r_[True, np.diff(kinds[plans.sites], axis=0).any(axis=1), True]
        places = np.arange(len(starts))
        within = places - np.maximum.accumulate(places * starts)
        return plans, np.flatnonzero(within % MOST_IN_BLOCK == 0)

    def _learn(self, bounds: Completions, column: int, written: int) -> int:
        """Replace the oldest mixtures by the best ones against some of the latest children."""
        count = min(-(-written // _CHILDREN_PER_MIXTURE), _MOST_NEW_MIXTURES)
        end, work = int(self._ends[column + 1]), self._worker.work
        if not count or end == self._ends[-1]:
            return 0
        samples = self._children.sites[self._rng.integers(written, size=count)]
        fresh = [self._mixture(sites[sites > 0].astype(np.int64), end) for sites in samples]
        slots = (self._oldest + np.arange(count)) % _MIXTURES
        self._oldest += count
        for slot, mixture in zip(slots, fresh, strict=True):
            self._mixtures[slot] = mixture
        for old, new in zip(bounds, self._completions(fresh, column), strict=True):
            old[..., slots] = new
        return self._worker.work - work + count * _MIXTURE_WORK

    def _mixture(self, sites: Ints, first_free: int) -> Floats:
        """The relaxation's mixture against these monitors, with the rest free to stand ahead.

        It has a row for each midcolumn: the mean detour, and the shares by tail and by midpoint.
        """
        task, graph = self._task, self._task.graph
        groups = [[x, x, y, y, 1, 1] for x, y in task.cells.places[sites - 1].tolist()]
        if left := task.monitors - len(sites):
            groups.append([task.cells.xs[first_free - 1], *task.everywhere[1:], left, 0])
        weights, arcs = self._worker.mixture(task.root(groups), self._floor)
        arcs = arcs[:, : len(self._detours)]
        shares = weights.repeat(arcs.shape[1])
        tails = np.bincount(graph.tails[arcs].ravel(), shares, len(graph.openings) - self._rows)
        midpoints = np.bincount(graph.midpoints[arcs].ravel(), shares, self._gains.shape[1])
        parts = (weights @ graph.detours[arcs])[::-1], tails, midpoints  # routes are held backwards
        return np.hstack([part.reshape(len(self._detours), -1) for part in parts])

    def _completions(self, mixtures: list[Floats], column: int) -> Completions:
        ahead = np.stack([mixture[column:] for mixture in mixtures], axis=-1)
        passes = np.zeros((self._gains.shape[1], len(mixtures)))
        passes[column * self._span :] = ahead[:, -self._span :].reshape(-1, len(mixtures))
        worth = self._gains @ passes
        return Completions(
            detours=ahead[:, 0].sum(axis=0),
            starts=ahead[0, 1 : 1 + self._rows].copy(),
            worth=worth,
            best_ahead=np.maximum.accumulate(worth[::-1])[::-1].copy(),
        )
