"""`auto`: branch and cut proves the bound, while annealing finds the plans.

With one thread the two take turns, by counts of their work, so that a solve repeats itself. With
more, the others each anneal all the time. The relaxation's solution guides the annealing.
"""

from __future__ import annotations

import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial

import numpy as np

from stockade.models.contract import Outcome
from stockade.models.roads.core.design import Design, build_design
from stockade.models.roads.core.gates import useful_works
from stockade.models.roads.core.instance import Instance, Plan
from stockade.models.roads.core.repairs import Repairs, tidied
from stockade.models.roads.core.shortcuts import with_shortcuts
from stockade.models.roads.search.annealing import Annealer, Narrowing
from stockade.models.roads.search.enumeration import enumerate_plans, is_enumerable
from stockade.models.roads.search.tree import BranchAndCut
from stockade.schema.arrays import Bools, Floats, Ints
from stockade.solving.incumbent import Incumbent
from stockade.solving.run import OutOfTimeError, Run
from stockade.solving.tolerances import ROUNDING

_WORK_A_SLICE = 60_000  # of the tree, in nodes settled: about as long as a slice of annealing
_MOST_ANNEALERS = 4
_FEW_WORKS = 30  # with no more, the tree finds its own plans before threads could help
_MANY_ARCS = 30_000  # with more, the annealing turns to cores
_SLOWER = 4  # and a slice on the whole design takes about so many times as long
_POINTS_A_FIRST_SLICE = 50  # annealing before the tree starts, so that an early stop has a plan
_MOST_FIRST_SLICES = 20
# The search leaves time for the report: so many seconds, and the time to build so many designs.
_SPARED_SECONDS = 0.5
_SPARED_DESIGNS = 6
_MOST_SPARED = 0.15  # of the time limit


def auto(instance: Instance, run: Run, start: Plan | None) -> Outcome[Plan]:
    """The best plan found, which is no worse than `start`, and a bound on all plans."""
    start = instance.fixed if start is None else start
    works = np.union1d(useful_works(instance), np.setdiff1d(start, instance.fixed))
    began = run.elapsed
    try:
        design = build_design(instance, works, instance.fixed, run)
    except OutOfTimeError:
        return Outcome(start, 0.0)
    for_report = _SPARED_SECONDS + _SPARED_DESIGNS * (run.elapsed - began)
    spared = min(for_report, _MOST_SPARED * run.time_limit)
    incumbent: Incumbent[Bools] = Incumbent(replace(run, time_limit=run.time_limit - spared))
    judge = Repairs(design)
    nothing = judge.reset(np.zeros(len(works), np.bool_))
    incumbent.offer(np.zeros(len(works), np.bool_), nothing)
    incumbent.offer(design.chosen(start), judge.reset(design.chosen(start)))
    # No plan does better than to serve every point at its best, and save all damage, for free.
    least = design.constant + float(np.minimum(design.gates.values, 0).sum())
    incumbent.raise_bound(least if least > ROUNDING * nothing else 0.0)
    if incumbent.finished:
        nodes = 0
    elif is_enumerable(design):
        nodes = enumerate_plans(design, incumbent)
    else:
        is_large = len(design.layers.tails) > _MANY_ARCS
        narrowing = partial(_core, instance, design, incumbent.run) if is_large else None
        nodes = _search(design, incumbent, narrowing)
    assert incumbent.plan is not None
    plan = design.plan(tidied(design, incumbent.plan))
    bound = incumbent.bound if incumbent.bound > ROUNDING * nothing else 0.0
    return Outcome(plan, bound, {"nodes": nodes})


def _core(instance: Instance, design: Design, run: Run, favoured: Bools) -> tuple[Ints, Design]:
    """The favoured works and the others for their links, as places in `design`; and their own."""
    links = instance.works.links[design.gates.works]
    places = np.flatnonzero(favoured | (np.isin(links, links[favoured]) & (links >= 0)))
    core = build_design(instance, design.gates.works[places], design.given, run)
    return places, with_shortcuts(core, run)


def _search(design: Design, incumbent: Incumbent[Bools], narrowing: Narrowing | None) -> int:
    """Search until the gap closes or the run stops. Returns the number of nodes of the tree."""
    run = incumbent.run
    is_small = len(design.offers.costs) <= _FEW_WORKS
    helpers = 0 if is_small else min(run.threads - 1, _MOST_ANNEALERS)
    seeds = range(run.seed * _MOST_ANNEALERS, run.seed * _MOST_ANNEALERS + max(1, helpers))
    annealers = [Annealer(design, incumbent, seed, narrowing) for seed in seeds]
    # The slices of annealing that one thread owes before it goes on with the tree.
    owed = 0.0 if is_small else min(len(design.points) / _POINTS_A_FIRST_SLICE, _MOST_FIRST_SLICES)

    def take_turn() -> None:
        nonlocal owed
        while not helpers and owed >= 1 and not incumbent.finished:
            annealers[0].advance()
            owed -= 1

    def after_round(shares: Floats, work: float, settled: bool) -> None:
        nonlocal owed
        for annealer in annealers:
            annealer.follow(shares, at_once=settled)
        owed += work / _WORK_A_SLICE / (_SLOWER if narrowing else 1)
        take_turn()

    ended = threading.Event()

    def anneal(annealer: Annealer) -> None:
        while not (ended.is_set() or incumbent.finished):
            annealer.advance()

    with ThreadPoolExecutor(max(1, helpers)) as pool:
        running = [pool.submit(anneal, annealer) for annealer in annealers[:helpers]]
        try:
            take_turn()
            tree = BranchAndCut(design, incumbent, after_round)
            tree.search()
        finally:
            ended.set()
        for one in running:
            one.result()
    return tree.nodes
