"""A problem with its routes found: all that scoring a layout needs."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from stockade.geo.floors.routes import MOST_TIES, find_routes, is_exact
from stockade.models.detectors.core.exposure import Walls, exposures, watched_part
from stockade.models.detectors.problem import Problem
from stockade.models.detectors.problem.layout import Layout
from stockade.models.detectors.problem.venue import Venue
from stockade.schema.arrays import Floats, Ints
from stockade.schema.errors import InputError, too_many
from stockade.schema.words import amount, count, series
from stockade.solving.run import Run

MOST_SCORED = 50_000_000  # pairs of a detector and a route
_OFF_THE_WALL = 1e-7  # cells


@dataclass(frozen=True, eq=False, kw_only=True)
class Instance:
    """Every list and array is by route. A pair of entrance and target has one or more routes."""

    problem: Problem
    venue: Venue
    walls: Walls
    pairs: Ints  # into `venue.threats`
    cells: list[Ints]  # where it starts, turns and ends
    watched: list[Floats]  # the part on which an alarm comes in time, in cells
    lengths: Floats  # metres
    probabilities: Floats
    casualties: Floats
    crowded: Ints  # the pairs with more tied routes than were kept

    def ends(self, pair: int) -> tuple[str, str]:
        """The ids of a pair's entrance and target."""
        threats, problem = self.venue.threats, self.problem
        entrance, target = threats.entrances[pair], threats.targets[pair]
        return problem.entrances["id"][entrance], problem.targets["id"][target]

    def check_size(self, new: int, key: str) -> None:
        """Scoring holds a number for each detector on each route."""
        detectors, routes = new + len(self.venue.installed), len(self.pairs)
        if detectors * routes > MOST_SCORED:
            what = f"pairs of {detectors:,} detectors and {routes:,} routes"
            remedy = "Use fewer detectors, or merge nearby entrances or targets."
            raise InputError(too_many(detectors * routes, MOST_SCORED, what, remedy, key))

    def eyes(self, points: Floats) -> Floats:
        """Positions in cells. Where walls count, one on a wall's face steps off it, to see out."""
        floor = self.venue.floor
        eyes = points / floor.cell_size
        if self.problem.line_of_sight:
            corners = floor.cells(points)[:, ::-1]
            eyes = np.clip(eyes, corners + _OFF_THE_WALL, corners + 1 - _OFF_THE_WALL)
        return np.ascontiguousarray(eyes)

    def exposure(self, layout: Layout) -> Floats:
        """The metres of each route (rows) that each detector (columns) watches."""
        size, radii = self.venue.floor.cell_size, self.venue.catalogue.radii
        metres = np.zeros((len(self.pairs), len(layout)))
        for kind in set(layout.types.tolist()):
            alike = layout.types == kind
            eyes = self.eyes(layout.points[alike])
            lengths = np.zeros((len(self.pairs), len(eyes)))
            for path, row in zip(self.watched, lengths, strict=True):
                exposures(path, eyes, radii[kind] / size, self.walls, row)
            metres[:, alike] = lengths * size
        return metres

    def harm(self, miss: Floats) -> Floats:
        """The mean casualties of an attack by each route, given the chance of no alarm on it."""
        return self.casualties * (1 - self.problem.neutralize + self.problem.neutralize * miss)

    def value(self, miss: Floats) -> float:
        harm = self.harm(miss)
        return float(harm.max() if self.problem.objective == "worst" else self.probabilities @ harm)


def prepare(problem: Problem, run: Run) -> Instance:
    venue = problem._venue
    floor, threats = venue.floor, venue.threats
    starts, ends = venue.entrances[threats.entrances], venue.targets[threats.targets]
    found = find_routes(floor.blocked, starts, ends, run, exact=is_exact(floor.blocked))
    ties = np.array([len(routes) for routes in found])
    kept = np.minimum(ties, MOST_TIES)
    pairs = np.repeat(np.arange(len(found)), kept)
    cells = [route for routes in found for route in routes[:MOST_TIES]]
    watched, lengths = [], []
    for route in cells:
        run.check()
        watched.append(watched_part(route, problem.standoff / floor.cell_size))
        lengths.append(np.hypot(*(route[1:] - route[:-1]).T).sum() * floor.cell_size)
    instance = Instance(
        problem=problem,
        venue=venue,
        walls=Walls.of(floor.blocked if problem.line_of_sight else floor.blocked[:0]),
        pairs=pairs,
        cells=cells,
        watched=watched,
        lengths=np.array(lengths),
        probabilities=(threats.probabilities / kept)[pairs],
        casualties=venue.casualties[threats.targets[pairs]],
        crowded=np.flatnonzero(ties > MOST_TIES),
    )
    instance.check_size(0, "installed")
    _warn(instance, run)
    return instance


def _warn(instance: Instance, run: Run) -> None:
    def named(pairs: list[int]) -> str:
        return series(["from '{}' to '{}'".format(*instance.ends(pair)) for pair in pairs], 5)

    for doubt in instance.venue.doubts:
        run.warn(doubt)
    if instance.problem.map.kind == "image" and not instance.venue.floor.blocked.any():
        run.warn("The image has no pixel darker than mid-grey, so the map has no walls.")
    short = sorted(
        {int(p) for p, w in zip(instance.pairs, instance.watched, strict=True) if not len(w)}
    )
    if short:
        run.warn(
            f"No detector can help on the way {named(short)}: the target is within the "
            f"standoff of {amount(instance.problem.standoff, 'm')} from the entrance."
        )
    if len(instance.crowded):
        run.warn(
            f"More than {MOST_TIES} equally short routes tie for "
            f"{count(len(instance.crowded), 'pair')}, {named(instance.crowded.tolist())}. "
            f"The first {MOST_TIES} of each count."
        )
    if abs((total := instance.venue.threats.given_total) - 1) > 1e-6:
        run.warn(f"The probabilities in threats sum to {total:.7g}, and were scaled to sum to 1.")
