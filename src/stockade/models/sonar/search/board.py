"""Sonars on the grid, with each cell's loss and the gain from one more sonar kept up to date."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stockade.models.sonar.search.task import Net, Task, Worth
from stockade.schema.arrays import Floats, Ints
from stockade.solving.kernels import lean_kernel, subkernel

# Below the intruder's threshold a cell still counts a little, so that ties break sensibly.
_BELOW_THRESHOLD = 0.02


class Board(NamedTuple):
    """Grids are by period and cell, and then by level."""

    counts: NDArray[np.int32]  # of the sonars that hear the cell
    gain: Floats  # from one more
    plain: Floats  # the loss that adds up over cells
    exposed: Floats  # the loss if the intruder picks the cell
    toll: Floats  # infinite where a sonar stands
    threshold: Floats  # by period: `gain` treats exposure above this as attacked
    total: Floats  # one number: the sum of `plain`


def new_board(
    task: Task, routes: Ints, threshold: Floats | None = None, *, gains: bool = True
) -> Board:
    """The gains are most of the work, and a board that is only read can do without them."""
    shape, levels = task.worth.weight.shape, len(task.worth.strength)
    board = Board(
        np.zeros((*shape, levels), np.int32),
        np.empty((*shape, levels * gains)),
        np.zeros(shape),
        np.zeros(shape),
        np.zeros(shape),
        np.zeros(task.periods) if threshold is None else threshold,
        np.zeros(1),
    )
    installed = task.instance.installed
    poses = np.concatenate([task.poses(installed), routes.ravel()])
    periods = np.concatenate([installed.period, np.tile(np.arange(task.periods), len(routes))])
    heard, sonar = task.hearings(poses)
    net = task.net
    np.add.at(board.counts, (periods[sonar], net.heard_cell[heard], net.heard_level[heard]), 1)
    board.toll[periods, poses // task.variants] = np.inf
    _refresh_all(task.worth, board)
    return board


def copy_of(board: Board) -> Board:
    return Board._make(part.copy() for part in board)


def loss_on(task: Task, board: Board) -> float:
    """Summed afresh, free of the drift in `board.total`."""
    return float(board.plain.sum() + attacked(task, board).sum() + task.offset)


def loss_of(task: Task, routes: Ints) -> float:
    return loss_on(task, new_board(task, routes, gains=False))


def attacked(task: Task, board: Board) -> Floats:
    """Each period's largest exposures, the least of them first."""
    attacks = task.worth.attacks
    if not attacks:
        return np.zeros((task.periods, 1))
    return np.partition(board.exposed, -attacks, axis=1)[:, -attacks:]


@subkernel
def _cell_loss(
    worth: Worth, board: Board, period: int, cell: int, extra: int
) -> tuple[float, float]:
    """The plain and the exposed loss, with one more sonar of level `extra`."""
    strength, rank = 0.0, 0
    for level in range(len(worth.strength)):
        sonars = min(board.counts[period, cell, level] + (level == extra), worth.cover - rank)
        if sonars:
            degraded = min(max(worth.gamma - rank, 0.0), sonars)
            strength += sonars * worth.strength[level] - degraded * worth.drop[level]
            rank += sonars
    weight, reward = worth.weight[period, cell], worth.reward * rank
    if not worth.is_risk:
        return -weight * strength - reward, worth.stake[period, cell] * (
            worth.attacks > 0 and not rank
        )
    risk = weight * math.exp(-strength) if rank else weight
    return (-reward, risk) if worth.attacks else (risk - reward, 0.0)


@subkernel
def _refresh(worth: Worth, board: Board, period: int, cell: int) -> None:
    threshold, felt = board.threshold[period], 0.0
    for level in range(-1, board.gain.shape[2]):
        plain, exposed = _cell_loss(worth, board, period, cell, level)
        loss = plain + exposed - (1 - _BELOW_THRESHOLD) * min(exposed, threshold)
        if level < 0:
            board.total[0] += plain - board.plain[period, cell]
            board.plain[period, cell], board.exposed[period, cell], felt = plain, exposed, loss
        else:
            board.gain[period, cell, level] = felt - loss


@lean_kernel
def _refresh_all(worth: Worth, board: Board) -> None:
    for period in range(board.plain.shape[0]):
        for cell in range(board.plain.shape[1]):
            _refresh(worth, board, period, cell)


@lean_kernel
def post(
    net: Net, worth: Worth, board: Board, route: Ints, first: int, stop: int, sign: int
) -> None:
    """Put a unit on the board in these periods, or with a sign of -1 lift it off."""
    for period in range(first, stop):
        pose = route[period]
        board.toll[period, pose // len(net.kind_of)] = np.inf if sign > 0 else 0.0
        for heard in range(net.heard_starts[pose], net.heard_starts[pose + 1]):
            cell = np.int64(net.heard_cell[heard])
            board.counts[period, cell, net.heard_level[heard]] += sign
            _refresh(worth, board, period, cell)  # type: ignore[arg-type]


@subkernel
def running_loss(worth: Worth, board: Board, largest: Floats) -> float:
    """`largest` is room for one exposure per attack."""
    loss: float = board.total[0]
    last = worth.attacks - 1
    for period in range(len(board.plain) if worth.attacks else 0):
        largest.fill(0.0)
        for cell in worth.by_stake[period]:
            if worth.stake[period, cell] <= largest[last]:
                break
            exposed, place = board.exposed[period, cell], last
            if exposed > largest[last]:
                while place and largest[place - 1] < exposed:
                    largest[place] = largest[place - 1]
                    place -= 1
                largest[place] = exposed
        for exposed in largest:
            loss += exposed
    return loss
