"""Large-neighbourhood search (Shaw, 1998), which accepts moves as simulated annealing does.

A move removes a few neighbouring units, and puts the best ones back.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple, cast

import numpy as np

from stockade.models.sonar.core.placing.budget import Budget, budget_of, may_buy, mobile_shortfall
from stockade.models.sonar.core.placing.coverage import (
    Coverage,
    aimed,
    attacked,
    coverage_of,
    post,
    running_loss,
)
from stockade.models.sonar.core.placing.routes import Options, Scratch, best_route, scratch_for
from stockade.models.sonar.core.placing.task import Network, Objective, Task
from stockade.schema.arrays import Floats, Ints
from stockade.solving.kernels import lean_kernel, subkernel
from stockade.solving.tolerances import ROUNDING

MOST_REMOVED = 4
_MOST_BOUGHT = 16  # in one move
_WORK_PER_CALL = 400_000  # options times periods, summed over moves
# For risk with an intruder: the threshold's softness and the temperature, on that same scale.
_HOT, _COLD = np.array([[0.4, 0.08], [0.06, 0.01]])
_AIMING = 0.5  # of the moves
_THRESHOLDS = 12  # times in one walk that the intruder's threshold is set anew
_TEMPERATURE = 0.02  # at the start, as a share of what one unit gains in one period

# Numba compiles a function anew for each literal integer that it is given, but not for these.
_ON, _OFF = cast("list[int]", list(np.array([1, -1])))


class Walk(NamedTuple):
    net: Network
    objective: Objective
    budget: Budget
    options: Options
    coverage: Coverage
    scratch: Scratch
    routes: Ints  # the first counts.sum() rows are in use
    counts: Ints
    removed: Ints  # the routes as they were before a move
    trial: Ints  # one route
    largest: Floats
    whole: float  # how much more often a unit moves in all periods than in a few from a given one
    longest: int  # of those few
    best: Ints  # the best routes met
    best_units: Ints  # one number, as is the next
    best_loss: Floats


def lay_out(
    task: Task, options: Options, mix: Ints, like: Ints, stopped: Callable[[], bool]
) -> Ints:
    """A plan with this mix, static units first, at the threshold of the plan `like`."""
    threshold = (
        0.9 * attacked(task, coverage_of(task, like))[:, 0] if task.objective.attacks else None
    )
    coverage, scratch = coverage_of(task, task.no_routes, threshold), scratch_for(task, options)
    routes, always = np.zeros((mix.sum(), task.periods), np.int64), (0, task.periods)
    order = np.lexsort((-task.instance.fleet.costs, task.net.roams))
    for route, kind in zip(routes, np.repeat(order, mix[order]).tolist(), strict=True):
        gain = best_route(
            task.net, options, scratch, coverage.gain, coverage.occupancy, kind, always, 0.0, route
        )
        if gain == -np.inf or stopped():
            return like
        post(task.net, task.objective, coverage, route, *always, 1)
    return routes if task.instance.fleet.lawful(mix) else like


def anneal(
    task: Task,
    options: Options,
    routes: Ints,
    unit_gain: float,
    moves: int,
    rng: np.random.Generator,
    stopped: Callable[[], bool],
    aim: Floats | None = None,
) -> Ints:
    """The best plan met in so many moves. Only `options` are tried.

    Covering a whole lane pays only once it is done, so the first moves may `aim` at low thresholds.
    """
    room = np.zeros((task.instance.most_units + 1, task.periods), np.int64)
    room[: len(routes)] = routes
    walk = Walk(
        net=task.net,
        objective=task.objective,
        budget=budget_of(task.instance.fleet),
        options=options,
        coverage=coverage_of(task, routes),
        scratch=scratch_for(task, options),
        routes=room,
        counts=task.counts(routes),
        removed=np.zeros((MOST_REMOVED, task.periods), np.int64),
        trial=np.zeros(task.periods, np.int64),
        largest=np.zeros(task.objective.attacks),
        whole=0.3 if task.is_minimax else 1.0,
        longest=6 if task.is_minimax else 4,
        best=room.copy(),
        best_units=np.array([len(routes)]),
        best_loss=np.array([np.inf]),
    )
    work = _WORK_PER_CALL / (walk.whole if task.net.roams.any() else 1)
    batch = int(np.clip(work // (len(options.pose) + 200), 1, max(1, moves // _THRESHOLDS)))
    for batches, done in enumerate(range(0, moves, batch)):
        if stopped():
            break
        temperature = _TEMPERATURE * unit_gain * (1 - done / moves) ** 2
        if task.is_minimax:
            softness, temperature = unit_gain * _HOT * (_COLD / _HOT) ** (done / moves)
            threshold = _soft_thresholds(task, walk.coverage, softness)
            if aim is not None and done < _AIMING * moves:
                threshold = np.minimum(threshold, aim + softness)
            walk = walk._replace(coverage=aimed(task, walk.coverage, threshold, softness))
        elif task.objective.attacks and batches % max(1, moves // batch // _THRESHOLDS) == 0:
            # Aiming a little below today's threshold makes room for a plan that lowers it.
            threshold = attacked(task, walk.coverage)[:, 0] * (1 - 0.5 * rng.random() ** 2)
            walk = walk._replace(coverage=aimed(task, walk.coverage, threshold))
        _walk(walk, batch, temperature, int(rng.integers(2**31)))
    return walk.best[: walk.best_units[0]]


def _soft_thresholds(task: Task, coverage: Coverage, softness: float) -> Floats:
    """The thresholds that make the softened loss least, which Newton's method finds."""
    attacks = task.objective.attacks
    cells = max(attacks, np.count_nonzero(task.objective.stake, axis=1).max())
    exposed = np.take_along_axis(coverage.exposed, task.objective.by_stake[:, :cells], axis=1)
    threshold: Floats = np.partition(exposed, -attacks, axis=1)[:, -attacks]
    for _ in range(4):
        picked = 0.5 + 0.5 * np.tanh((exposed - threshold[:, None]) / (2 * softness))
        total, slope = picked.sum(axis=1), (picked * (1 - picked)).sum(axis=1) + 1e-9
        threshold += softness * np.clip(np.log(total / attacks) * total / slope, -3, 3)
    return threshold


@lean_kernel
def _walk(walk: Walk, moves: int, temperature: float, seed: int) -> None:
    np.random.seed(seed)
    loss = _steering_loss(walk)
    _keep_if_best(walk)
    for _ in range(moves):
        window, removed = _destroy(walk)
        kept = _units(walk)
        noise = 0.5 * np.random.random() ** 2
        placed = _repair(walk, window, removed, noise)
        if placed and _units(walk) > kept + 1:
            _settle(walk, window, kept)
        after = _steering_loss(walk)
        if placed and after <= loss - temperature * math.log(1 - np.random.random()):
            loss = after
            _keep_if_best(walk)
        else:
            _undo(walk, window, kept, removed)


@subkernel
def _steering_loss(walk: Walk) -> float:
    """Against an intruder, most moves leave the true loss as it was, but not the softened one."""
    if walk.coverage.softness:
        felt: float = walk.coverage.felt_total[0]
        return felt
    return running_loss(walk.objective, walk.coverage, walk.largest)


@subkernel
def _keep_if_best(walk: Walk) -> None:
    loss = running_loss(walk.objective, walk.coverage, walk.largest)
    if loss < walk.best_loss[0] - ROUNDING * abs(loss):
        walk.best_loss[0], walk.best_units[0] = loss, _units(walk)
        for unit in range(_units(walk)):
            _copy(walk.routes[unit], walk.best[unit])


@subkernel
def _units(walk: Walk) -> int:
    units = 0
    for count in walk.counts:
        units += count
    return units


@subkernel
def _copy(source: Ints, target: Ints) -> None:
    for period in range(len(source)):
        target[period] = source[period]


@subkernel
def _kind(net: Network, route: Ints) -> int:
    kind: int = net.kind_of[route[0] % len(net.kind_of)]
    return kind


@subkernel
def _change(walk: Walk, route: Ints, window: tuple[int, int], sign: int) -> None:
    post(walk.net, walk.objective, walk.coverage, route, window[0], window[1], sign)
    walk.counts[_kind(walk.net, route)] += sign


@subkernel
def _route(walk: Walk, kind: int, window: tuple[int, int], noise: float, route: Ints) -> float:
    gain, occupancy = walk.coverage.gain, walk.coverage.occupancy
    return best_route(
        walk.net, walk.options, walk.scratch, gain, occupancy, kind, window, noise, route
    )


@subkernel
def _destroy(walk: Walk) -> tuple[tuple[int, int], int]:
    """Remove some units, in all periods or, if they roam, in a few."""
    net, periods, units = walk.net, len(walk.trial), _units(walk)
    window, centre = (0, periods), -1
    roaming = 0
    for kind in range(len(walk.counts)):
        roaming += walk.counts[kind] * net.roams[kind]
    # Each period of a route is a choice of its own, so most moves go to those.
    if np.random.random() * (walk.whole * units + roaming * periods) < roaming * periods:
        length = 1 + int(np.random.random() * min(walk.longest, periods - 1))
        first = int(np.random.random() * (periods - length + 1))
        window = (first, first + length)
    period = window[0] + int(np.random.random() * (window[1] - window[0]))
    wanted, removed = 1 + int(np.random.random() * MOST_REMOVED), 0
    while removed < wanted:
        unit = _pick(walk, period, centre, window[1] - window[0] < periods)
        if unit < 0:
            break
        _copy(walk.routes[unit], walk.removed[removed])
        _change(walk, walk.removed[removed], window, _OFF)
        _copy(walk.routes[_units(walk)], walk.routes[unit])
        centre = (
            walk.removed[removed, period] // len(net.kind_of) if np.random.random() < 0.75 else -1
        )
        removed += 1
    return window, removed


@subkernel
def _pick(walk: Walk, period: int, centre: int, roaming: bool) -> int:
    """A unit that is likely to be near the cell `centre`, or any unit if that is -1."""
    net, chosen, least = walk.net, -1, np.inf
    for unit in range(_units(walk)):
        if roaming and not net.roams[_kind(net, walk.routes[unit])]:
            continue
        cell, far = walk.routes[unit, period] // len(net.kind_of), 0.1 + np.random.random()
        if centre >= 0:
            east = net.centres[cell, 0] - net.centres[centre, 0]
            north = net.centres[cell, 1] - net.centres[centre, 1]
            far *= east * east + north * north
        if far < least:
            chosen, least = unit, far
    return chosen


@subkernel
def _repair(walk: Walk, window: tuple[int, int], removed: int, noise: float) -> bool:
    """Put the removed units back, or buy anew with their money. Returns whether that is lawful."""
    same = window[1] - window[0] < len(walk.trial) or np.random.random() < 0.4
    for turn in range(removed if same else _MOST_BOUGHT):
        route = walk.routes[_units(walk)]
        if same:
            _copy(walk.removed[turn], route)
            if _route(walk, _kind(walk.net, route), window, noise, route) == -np.inf:
                return False
        elif _units(walk) == len(walk.routes) - 1 or not _choose(walk, window, noise, route):
            break
        _change(walk, route, window, _ON)
    return mobile_shortfall(walk.budget, walk.counts) == 0


@subkernel
def _choose(walk: Walk, window: tuple[int, int], noise: float, route: Ints) -> bool:
    """Write the route that gains most for its price, give or take a random factor by type."""
    owing, most = mobile_shortfall(walk.budget, walk.counts) > 0, -1.0
    for kind in range(len(walk.counts)):
        if may_buy(walk.budget, walk.counts, kind):
            gain = _route(walk, kind, window, noise, walk.trial)
            ratio = gain / walk.budget.costs[kind] * (0.5 + np.random.random())
            if ratio > most and (gain > 0 or (owing and walk.budget.mobile[kind])):
                most = ratio
                _copy(walk.trial, route)
    return most > -1


@subkernel
def _settle(walk: Walk, window: tuple[int, int], kept: int) -> None:
    """Each new unit chose before the later ones came, so let it choose again."""
    for unit in range(kept, _units(walk)):
        route = walk.routes[unit]
        _change(walk, route, window, _OFF)
        _route(walk, _kind(walk.net, route), window, 0.0, route)
        _change(walk, route, window, _ON)


@subkernel
def _undo(walk: Walk, window: tuple[int, int], kept: int, removed: int) -> None:
    for unit in range(kept, _units(walk)):
        _change(walk, walk.routes[unit], window, _OFF)
    for turn in range(removed):
        _copy(walk.removed[turn], walk.routes[kept + turn])
        _change(walk, walk.routes[kept + turn], window, _ON)
