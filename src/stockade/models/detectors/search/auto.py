"""Alternates between better plans and better bounds until they meet."""

from __future__ import annotations

import numpy as np

from stockade.models.contract import Outcome
from stockade.models.detectors.choices import Choices
from stockade.models.detectors.dominance import undominated
from stockade.models.detectors.search.bounding import Bounder
from stockade.models.detectors.search.swaps import Swaps
from stockade.models.detectors.search.task import Task
from stockade.models.detectors.search.tree import Tree
from stockade.schema.arrays import Ints
from stockade.solving.run import Run

_NODES_PER_SHAKE = 25
_RESCALE = 1e-3  # once the risk falls to this share, the relaxation starts again at the new scale


def search(choices: Choices, run: Run, start: Ints | None) -> Outcome[Ints]:
    kept = undominated(choices, run)
    if start is not None:
        kept = np.union1d(kept, start)
    if not len(kept):
        return Outcome(kept, choices.value(kept), {"nodes": 0})
    task = Task(choices.keep(kept), run)
    everything = np.arange(len(kept))
    swaps = Swaps(task, everything, task.matrix)
    if start is not None:
        swaps.descend(np.searchsorted(kept, start).tolist())
    if not task.offer(everything):
        swaps.descend([])
    if task.mixed:  # value for money favours cheap types, so try from the strongest too
        swaps.descend(swaps.fill([], thrift=0.0))
    bound = task.value_of(task.dose(everything))
    run.report(task.value, bound)
    bound, nodes = _prove_worst(task, bound) if task.worst else _prove_expected(task, swaps, bound)
    if task.worst:
        _use_the_rest(task, swaps)
    return Outcome(kept[task.plan], min(bound, task.value), {"nodes": nodes})


def _prove_expected(task: Task, swaps: Swaps, bound: float) -> tuple[float, int]:
    tree, nodes, random = Tree(task, Bounder(task)), 0, np.random.default_rng(task.run.seed)
    due, pause = 2, 1.0  # shakes come often while they pay
    while bound < task.cutoff and not task.run.stopped:
        if Bounder.unit_for(task) < _RESCALE * tree.bounder.unit:
            tree = Tree(task, Bounder(task))
        tree.step()
        if (nodes := nodes + 1) >= due and not tree.done:
            before = task.value
            swaps.shake(task.plan.tolist(), random)
            pause = 1.0 if task.value < before else min(1.2 * pause, _NODES_PER_SHAKE)
            due = nodes + int(pause)
        bound = max(bound, min(task.cutoff, task.unavoidable + tree.bound * tree.bounder.unit))
        task.run.report(task.value, bound)
    return bound, nodes


def _prove_worst(task: Task, bound: float) -> tuple[float, int]:
    """Each round has two kinds of tree, and twice the nodes of the round before.

    One seeks any better plan. The other tries for a lower harm, which is a bound if it finds none.
    Starting afresh lets them branch first on the routes that earlier rounds found hard.
    """
    bounder, random = Bounder(task), np.random.default_rng(task.run.seed)
    nodes, effort, reach = 0, 4, 0.5
    while bound < task.cutoff and not task.run.stopped:
        _improve_worst(task, bound, 1 + effort // (4 * _NODES_PER_SHAKE), random)
        main = Tree(task, bounder)
        if _advance(main, 2 * effort, bound):
            return task.cutoff, nodes + main.nodes
        nodes, spare = nodes + main.nodes, effort
        while spare > 0 and bound < task.cutoff and not task.run.stopped:
            probe = Tree(task, bounder, bound + reach * (task.cutoff - bound))
            if _advance(probe, spare, bound):
                bound = max(bound, min(probe.harm, task.cutoff))
            elif task.value > probe.harm:
                reach = max(0.25, 0.9 * reach)
            nodes, spare = nodes + probe.nodes, spare - max(1, probe.nodes)
            task.run.report(task.value, bound)
        effort *= 2
    return bound, nodes


def _advance(tree: Tree, nodes: int, bound: float) -> bool:
    """Whether the tree is exhausted within so many nodes."""
    task = tree.task
    for _ in range(nodes):
        if tree.done or task.run.stopped or bound >= task.cutoff:
            break
        tree.step()
        task.run.report(task.value, min(bound, task.value))
    return tree.done


def _improve_worst(task: Task, bound: float, rounds: int, random: np.random.Generator) -> None:
    everything = np.arange(len(task.costs))
    while rounds > 0 and bound < task.cutoff and not task.run.stopped:
        before = task.value
        harm = task.cutoff - (task.cutoff - bound) * 0.5 * random.random() ** 3
        swaps, plan = Swaps(task, everything, task.matrix, task.needs(harm)), task.plan.tolist()
        for _ in range(4):
            plan = swaps.shake(plan, random)
        rounds -= task.value >= before


def _use_the_rest(task: Task, swaps: Swaps) -> None:
    """Detectors that cannot help the worst route still lower the expected casualties."""
    task.plan = np.array(swaps.fill(task.plan.tolist()), np.int64)
