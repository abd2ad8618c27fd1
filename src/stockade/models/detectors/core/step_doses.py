"""The dose that each detector gives each step, where a detector sees only its own level."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from stockade.geo.sensors.layout import Layout
from stockade.geo.sensors.sight import Coverage, Walls
from stockade.models.detectors.core.ground import Ground
from stockade.schema.arrays import Floats, Ints
from stockade.solving.run import Run
from stockade.solving.sparse import Sparse

_OTHER = -1  # in place of a level, for a choice that is no detector


class StepDoses:
    """A matrix with a slice for each detector, indexed by the ground's edges.

    `others` are more slices, whose doses are known already. They follow the detectors', and their
    width, which may be more than the ground's edges, is that of the matrix.
    """

    def __init__(
        self,
        ground: Ground,
        detectors: Layout,
        walls: Sequence[Walls | None],
        others: Sparse | None = None,
    ) -> None:
        self._first_steps = ground.steps.first_steps
        self._others = Sparse.stacked([], ground.edges) if others is None else others
        self._levels = np.append(detectors.levels, np.full(self._others.slices, _OTHER))
        self._places = np.empty(len(self._levels), np.int64)  # by choice: among those of its level
        self._places[len(detectors) :] = np.arange(self._others.slices)
        self._coverages = {}
        for level, floor in enumerate(ground.steps.floors):
            here = np.flatnonzero(detectors.levels == level)
            self._places[here] = np.arange(len(here))
            if len(here):
                sensors = ground.venue.sensors(detectors[here])
                self._coverages[level] = Coverage(floor.lines, sensors, walls[level])

    @cached_property
    def traits(self) -> Floats:
        """Those of `Coverage`, with each level set well to one side of the last."""
        traits = np.zeros((len(self._levels), 4))
        for level, coverage in self._coverages.items():
            traits[self._levels == level] = coverage.traits
        apart = 2 * np.abs(traits).max(initial=0)
        traits[:, 0] += apart * self._levels
        return traits

    def by_sensor(self) -> Sparse:
        """The whole matrix."""
        return self.block(None, None, Run())

    def block(self, choices: Ints | None, edges: Ints | None, run: Run, /) -> Sparse:
        """A slice for each of `choices`, indexed by position in `edges`. None means all."""
        chosen = np.arange(len(self._levels)) if choices is None else np.asarray(choices, np.int64)
        width = self._others.width if edges is None else len(edges)
        levels = self._levels[chosen]
        parts = []
        for level in np.unique(levels).tolist():
            places = self._places[chosen[levels == level]]
            if level == _OTHER:
                part = self._others.take(places)
                parts.append(part if edges is None else part.transposed().take(edges).transposed())
            else:
                parts.append(self._on_level(level, places, edges, run)._replace(width=width))
        if len(parts) == 1:
            return parts[0]
        return Sparse.stacked(parts, width).take(np.argsort(np.argsort(levels, kind="stable")))

    def _on_level(self, level: int, places: Ints, edges: Ints | None, run: Run) -> Sparse:
        """`block`, for some of one level's detectors. Its width is not set."""
        first, end = self._first_steps[level : level + 2].tolist()
        if edges is None:
            part = self._coverages[level].block(places, None, run)
            return part._replace(indices=part.indices + np.int32(first)) if first else part
        here = np.flatnonzero((edges >= first) & (edges < end))
        part = self._coverages[level].block(places, edges[here] - first, run)
        return part._replace(indices=here.astype(np.int32)[part.indices])
