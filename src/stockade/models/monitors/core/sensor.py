"""How the chance of passing one monitor unseen grows with distance."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from stockade.models.monitors.problem import Problem
from stockade.schema.arrays import Floats


@dataclass(frozen=True)
class Sensor:
    """Straight lines through (distances, evasions) from distance 0, and 1 past the last."""

    distances: Floats
    evasions: Floats
    euclidean: bool

    @classmethod
    def of(cls, problem: Problem) -> Sensor:
        if problem.curve is None:
            distances = np.array([0.0, problem.radius])
            evasions = np.array([problem.min_evasion, 1.0])
        else:
            order = np.argsort(problem.curve["distance"])
            distances, evasions = problem.curve["distance"][order], problem.curve["evasion"][order]
            if distances[0] > 0:
                distances, evasions = np.append(0.0, distances), np.append(evasions[0], evasions)
            end = max(2, int(np.searchsorted(evasions, 1.0)) + 1)
            distances, evasions = distances[:end], evasions[:end]
        return cls(distances, evasions, problem.norm == "l2")

    @property
    def reach(self) -> float:
        return float(self.distances[-1])

    @property
    def bends(self) -> Floats:
        """The distances at which the curve is not log-concave: it steepens there, or jumps."""
        slopes = np.diff(self.evasions) / np.diff(self.distances)
        steepens = slopes[1:] > slopes[:-1] * (1 + 1e-12)
        return np.asarray(self.distances[np.r_[False, steepens, self.evasions[-1] < 1]])

    def apart(self, points: Floats, point: Floats) -> Floats:
        """Distances in the scenario's norm. The two arrays broadcast against each other."""
        across, up = np.abs(points[..., 0] - point[..., 0]), np.abs(points[..., 1] - point[..., 1])
        return np.asarray(np.sqrt(across * across + up * up) if self.euclidean else across + up)

    def log_evasion(self, distances: ArrayLike) -> Floats:
        at = np.asarray(distances, np.float64)
        return np.asarray(np.log(np.interp(at, self.distances, self.evasions, right=1.0)))

    def exposure(self, midpoints: Floats, monitors: Floats) -> Floats:
        """Minus the log of the chance of passing all monitors unseen, at midpoints sorted by x."""
        total, xs = np.zeros(len(midpoints)), np.ascontiguousarray(midpoints[:, 0])
        for monitor in monitors:
            near = slice(*np.searchsorted(xs, monitor[0] + np.array([-1.01, 1.01]) * self.reach))
            total[near] -= self.log_evasion(self.apart(midpoints[near], monitor))
        return total
