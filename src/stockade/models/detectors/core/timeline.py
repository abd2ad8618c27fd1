"""One attack as it unfolds: when it meets each barrier, and the chance of an alarm so far."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from stockade.models.detectors.core.evasion import Evasion, EvasiveRoute
from stockade.models.detectors.problem import Problem
from stockade.schema.arrays import Floats, Ints


class Event(NamedTuple):
    """Something that takes the attacker time, other than walking on a floor."""

    kind: Literal["barrier", "stairs", "task"]
    name: str
    start: float  # seconds since he set out
    end: float
    level: int  # where it starts
    point: tuple[float, float]
    detection: float = 0.0  # the chance of an alarm from a barrier and its upgrades
    in_time: bool = False  # all of those alarms count
    counted: float = 0.0  # the chance of one that counts


@dataclass(frozen=True, eq=False, kw_only=True)
class Timeline:
    """The arrays are by moment, from the entrance to the end of the task.

    An alarm at a barrier makes two moments of the same time.
    """

    seconds: Floats
    detection: Floats  # the chance of an alarm that counts, so far
    levels: Ints
    points: Floats
    events: list[Event]
    # The latest time at which an alarm brings guards before the attack ends. It is negative if even
    # the start is too late. Under `standoff`, it is when he comes within that.
    last_chance: float
    total: float
    disabled: int | None


class _Recorder:
    """Follows an attacker, and notes each moment and event."""

    def __init__(self, level: int, point: Floats) -> None:
        self.now = 0.0
        self.dose = 0.0
        self.level = level
        self.point = point
        self.moments: list[tuple[float, ...]] = []  # of seconds, dose, level, x and y
        self.events: list[Event] = []
        self.go(0, 0)

    def go(self, seconds: float, dose: float, point: Floats | None = None) -> None:
        self.now += seconds
        self.dose += dose
        self.point = self.point if point is None else point
        self.moments.append((self.now, self.dose, self.level, *self.point))

    def event(self, kind: Literal["barrier", "stairs", "task"], name: str, seconds: float) -> Event:
        """One that starts here and now."""
        x, y = self.point.tolist()
        return Event(kind, name, self.now, self.now + seconds, self.level, (x, y))

    def cross(self, name: str, delay: float, doses: Floats, counted: Floats) -> None:
        """A barrier. `doses` are its alarms' before and after, and `counted` what counts."""
        event = self.event("barrier", name, delay)._replace(
            detection=-math.expm1(-doses.sum()),
            in_time=bool(doses.any() and (counted == doses).all()),
            counted=-math.expm1(-counted.sum()),
        )
        self.events.append(event)
        self.go(0, counted[0])
        self.go(delay, 0)
        self.go(0, counted[1])


def timeline_of(
    problem: Problem, evasion: Evasion, route: EvasiveRoute, target: int, sensed: Floats
) -> Timeline:
    """`sensed` is by edge: the dose from the detectors that still work."""
    ground = evasion.ground
    venue = ground.venue
    steps = ground.steps
    crossings = ground.crossings
    delays = ground.delays(evasion.upgrades).tolist()
    alarms = _alarm_doses(evasion)
    levels = steps.levels_of(route.nodes).tolist()
    points = steps.positions[route.nodes]
    walks = (steps.spans[route.steps] * steps.cell_size / problem.pace).tolist()
    record = _Recorder(levels[0], points[0])
    arrived = 0.0
    for place, step in enumerate(route.steps.tolist()):
        earns = place < route.arrival
        after_counts = earns and not (route.ends_late and place == route.arrival - 1)
        dose = sensed[step] * earns
        if step >= steps.first_steps[-1]:
            name = venue.stairs.ids[steps.flight_names[step - steps.first_steps[-1]]]
            record.events.append(record.event("stairs", name, walks[place]))
            record.level = levels[place + 1]
        met = slice(*crossings.steps.searchsorted([step, step + 1]))
        forwards = steps.tails[step] == route.nodes[place]
        shares = crossings.shares[met] if forwards else 1 - crossings.shares[met]
        done = 0.0
        for share, barrier in sorted(zip(shares.tolist(), crossings.barriers[met], strict=True)):
            point = points[place] + share * (points[place + 1] - points[place])
            record.go((share - done) * walks[place], (share - done) * dose, point)
            counted = alarms[barrier] * (earns, after_counts)
            record.cross(venue.barriers.ids[barrier], delays[barrier], alarms[barrier], counted)
            done = share
        record.go((1 - done) * walks[place], (1 - done) * dose, points[place + 1])
        arrived = record.now if earns else arrived
    if task := float(venue.tasks[target]):
        record.events.append(record.event("task", problem.targets["id"][target], task))
        record.go(task, 0)
    moments = np.array(record.moments)
    return Timeline(
        seconds=moments[:, 0],
        detection=-np.expm1(-moments[:, 1]),
        levels=moments[:, 2].astype(np.int64),
        points=moments[:, 3:],
        events=record.events,
        last_chance=arrived if problem.response is None else record.now - problem.response,
        total=record.now,
        disabled=route.disabled,
    )


def _alarm_doses(evasion: Evasion) -> Floats:
    """By barrier, with its upgrades: the dose of the alarms before its delay, and after."""
    barriers, sold = evasion.ground.venue.barriers, evasion.ground.venue.upgrades
    bought = evasion.upgrades
    doses = np.zeros((len(barriers), 2))
    doses[np.arange(len(barriers)), 1 - barriers.before] = barriers.doses
    np.add.at(doses, (sold.barriers[bought], 1 - sold.before[bought]), sold.doses[bought])
    return doses
