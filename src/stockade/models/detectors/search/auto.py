"""Alternates between better plans and better bounds until they meet."""

from __future__ import annotations

import numpy as np

from stockade.models.contract import Outcome
from stockade.models.detectors.core.choices import Choices
from stockade.models.detectors.core.dominance import undominated
from stockade.models.detectors.search.local_search import LocalSearch
from stockade.models.detectors.search.node_lp import NodeLp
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
    local = LocalSearch(task, everything, task.matrix)
    if start is not None:
        local.descend(np.searchsorted(kept, start).tolist())
    if not task.offer(everything):
        local.descend([])
    if task.mixed:  # value for money favours cheap types, so try from the strongest too
        local.descend(local.fill([], cost_power=0.0))
    if not task.worst:
        nodes = _prove_expected(task, local)
        return Outcome(kept[task.plan], task.best.bound, {"nodes": nodes})
    nodes = _prove_worst(task)
    # Detectors that cannot help the worst route still lower the expected casualties.
    return Outcome(kept[local.fill(task.plan.tolist())], task.best.bound, {"nodes": nodes})


def _prove_expected(task: Task, local: LocalSearch) -> int:
    tree, nodes, random = Tree(task, NodeLp(task)), 0, np.random.default_rng(task.run.seed)
    best, due, pause = task.best, 2, 1.0  # shakes come often while they pay
    while not best.finished:
        if NodeLp.unit_for(task) < _RESCALE * tree.lp.unit:
            tree = Tree(task, NodeLp(task))
        tree.step()
        if (nodes := nodes + 1) >= due and not tree.done:
            before = best.value
            local.shake(task.plan.tolist(), random)
            pause = 1.0 if best.value < before else min(1.2 * pause, _NODES_PER_SHAKE)
            due = nodes + int(pause)
        # A plan lies in a waiting node, or in one that was pruned at the cutoff.
        best.raise_bound(min(best.cutoff, task.unavoidable + tree.bound * tree.lp.unit))
    return nodes


def _prove_worst(task: Task) -> int:
    """Each round has two kinds of tree, and twice the nodes of the round before.

    One seeks any better plan. The other tries for a lower harm, which is a bound if it finds none.
    Restarts let them branch first on the routes that earlier rounds found hard.
    """
    best, lp, random = task.best, NodeLp(task), np.random.default_rng(task.run.seed)
    nodes, effort, reach = 0, 4, 0.5
    while not best.finished:
        _improve_worst(task, 1 + effort // (4 * _NODES_PER_SHAKE), random)
        nodes, spare = nodes + _advance(Tree(task, lp), 2 * effort), effort
        while spare > 0 and not best.finished:
            probe = Tree(task, lp, best.bound + reach * (best.cutoff - best.bound))
            nodes, spare = nodes + _advance(probe, spare), spare - max(1, probe.nodes)
            if not probe.done and best.value > probe.harm:
                reach = max(0.25, 0.9 * reach)
        effort *= 2
    return nodes


def _advance(tree: Tree, steps: int) -> int:
    """Search for so many steps, and count the nodes. An exhausted tree proves its harm a bound."""
    best = tree.task.best
    for _ in range(steps):
        if tree.done or best.finished:
            break
        tree.step()
    if tree.done:
        best.raise_bound(min(tree.harm, best.cutoff))
    return tree.nodes


def _improve_worst(task: Task, rounds: int, random: np.random.Generator) -> None:
    best, everything = task.best, np.arange(len(task.costs))
    while rounds > 0 and not best.finished:
        before = best.value
        harm = best.cutoff - (best.cutoff - best.bound) * 0.5 * random.random() ** 3
        local = LocalSearch(task, everything, task.matrix, task.needs(harm))
        plan = task.plan.tolist()
        for _ in range(4):
            plan = local.shake(plan, random)
        rounds -= best.value >= before
