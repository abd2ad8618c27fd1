"""Alternates between better plans and better bounds until they meet."""

from __future__ import annotations

import math
from functools import partial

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
from stockade.solving.threads import in_threads

_NODES_PER_SHAKE = 25
_NODES_ALONE = 1  # a search that ends at its root starts no threads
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
        nodes = _prove_expected(task)
        return Outcome(kept[task.plan], task.best.bound, {"nodes": nodes})
    nodes = _prove_worst(task)
    # Detectors that cannot help the worst route still lower the expected casualties.
    return Outcome(kept[local.fill(task.plan.tolist())], task.best.bound, {"nodes": nodes})


def _prove_expected(task: Task) -> int:
    nodes, random = 0, np.random.default_rng(task.run.seed)
    while not task.best.finished:
        tree, lp = Tree(task), NodeLp(task)
        _explore(tree, random, _NODES_ALONE if task.run.threads > 1 else math.inf, lp)
        if not task.best.finished:
            in_threads(partial(_explore, tree, random, math.inf), _crew(lp), task.run.threads)
        nodes += tree.nodes
    return nodes


def _crew(lp: NodeLp) -> list[NodeLp]:
    return [lp, *(lp.twin() for _ in range(lp.task.run.threads - 1))]


def _explore(tree: Tree, random: np.random.Generator, most: float, lp: NodeLp) -> None:
    """Until the tree has so many nodes, or must start again at a smaller scale."""
    task, best = tree.task, tree.task.best
    local = LocalSearch(task, np.arange(len(task.costs)), task.matrix)
    due, pause = 2.0, 1.0  # shakes come often while they pay
    while not best.finished and tree.nodes < most and NodeLp.unit_for(task) >= _RESCALE * lp.unit:
        if tree.step(lp) and (due := due - 1) < 1 and not tree.done:
            before = best.value
            local.shake(task.plan.tolist(), random)
            due = pause = 1.0 if best.value < before else min(1.2 * pause, _NODES_PER_SHAKE)
        # A plan lies in an open node, or in one that was pruned at the cutoff.
        best.raise_bound(min(task.unavoidable + tree.bound * lp.unit, best.cutoff))


def _prove_worst(task: Task) -> int:
    """Each round has two kinds of tree, and twice the nodes of the round before.

    One seeks any better plan. The other tries for a lower harm, which is a bound if it finds none.
    Restarts let them branch first on the routes that earlier rounds found hard.
    """
    best, crew, random = task.best, _crew(NodeLp(task)), np.random.default_rng(task.run.seed)
    nodes, effort, reach = 0, 4, 0.5
    while not best.finished:
        lps = crew if effort > 4 * _NODES_ALONE else crew[:1]
        rounds = 1 + effort // (4 * _NODES_PER_SHAKE * len(lps))
        in_threads(partial(_improve_worst, task, random), [rounds] * len(lps), len(lps))
        nodes, spare = nodes + _advance(Tree(task), 2 * effort, lps), effort
        while spare > 0 and not best.finished:
            probe = Tree(task, best.bound + reach * (best.cutoff - best.bound))
            nodes, spare = nodes + _advance(probe, spare, lps), spare - max(1, probe.nodes)
            if not probe.done and best.value > probe.harm:
                reach = max(0.25, 0.9 * reach)
        effort *= 2
    return nodes


def _advance(tree: Tree, most: int, crew: list[NodeLp]) -> int:
    """Search so many nodes, and count them. An exhausted tree proves its harm a bound."""
    best = tree.task.best

    def work(lp: NodeLp) -> None:
        while tree.nodes < most and not tree.done and not best.finished:
            tree.step(lp)

    in_threads(work, crew, len(crew))
    if tree.done:
        best.raise_bound(min(tree.harm, best.cutoff))
    return tree.nodes


def _improve_worst(task: Task, random: np.random.Generator, rounds: int) -> None:
    best, everything = task.best, np.arange(len(task.costs))
    while rounds > 0 and not best.finished:
        before = best.value
        harm = best.cutoff - (best.cutoff - best.bound) * 0.5 * random.random() ** 3
        local = LocalSearch(task, everything, task.matrix, task.needs(harm))
        plan = task.plan.tolist()
        for _ in range(4):
            plan = local.shake(plan, random)
        rounds -= best.value >= before
