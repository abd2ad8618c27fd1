"""Monitors on streets: small grids, a million edges, and Piedmont if the file is at hand."""

import numpy as np
import pandas as pd

import stockade
from benchmarks.harness import DATA, Row, Timing, isolated, measure
from benchmarks.monitors import streets
from stockade.geo.networks import read_network
from stockade.geo.projection import Plane

PIEDMONT = DATA / "roads/piedmont.graphml"
SENSING = {"radius": 130, "rate": 0.008}
ONE_LOOK = {"radius": 250, "min_evasion": 0.5, "norm": "l2"}


def piedmont(monitors):
    """From the tenth of the junctions farthest from the town's middle to the 12 nearest to it."""
    keys = {"network": PIEDMONT, "monitors": monitors, **SENSING}
    network = read_network(PIEDMONT, key="network")
    away = np.hypot(*Plane.around(network.positions).flatten(network.positions).T)
    ids = network.ids[np.argsort(away)]
    return stockade.monitors.Problem(entries=ids[-len(ids) // 10 :], exits=ids[:12], **keys)


def city(side, river, sensing):
    """Six monitors on a whole grid. They guard its middle junction, or three bridges."""
    rng = np.random.default_rng(side)
    ids = np.arange(side**2).reshape(side, side)
    x, y = 100 * np.indices(ids.shape).reshape(2, -1) + rng.uniform(-25, 25, (2, ids.size))
    tails = np.append(ids[:-1], ids[:, :-1])
    heads = np.append(ids[1:], ids[:, 1:])
    middle = side // 2
    crosses = (tails // side == middle) & (heads - tails == side)
    sunk = river & crosses & ~np.isin(tails % side, [side // 5, middle, side - 9])
    return stockade.monitors.Problem(
        network={
            "data": pd.DataFrame({"from": tails[~sunk], "to": heads[~sunk]}),
            "nodes": pd.DataFrame({"id": ids.ravel(), "x": x, "y": y}),
        },
        entries=ids[0],
        exits=ids[-1] if river else [ids[middle, middle]],
        monitors=6,
        **sensing,
    )


def first_plan(side, river, sensing):
    """The seconds from reading to a plan that halves the chance, in a run of 10 s."""
    stockade.solve(city(80, river, sensing), time_limit=1, threads=1)  # pays for the imports
    steps = []
    problem = city(side, river, sensing)
    result = stockade.solve(problem, time_limit=10, threads=1, progress=steps.append)
    useful = [step for step in steps if step.objective is not None and step.objective < 0.5]
    first = (useful or steps[-1:])[0]
    return Timing("auto", first.seconds, bool(useful), first.objective, result.gap)


def city_rows(side):
    for river, sensing in ((False, SENSING), (True, SENSING), (False, ONE_LOOK)):
        guarded = "three bridges" if river else "one junction"
        kind = "rate" if sensing is SENSING else "anywhere"
        timing = isolated(first_plan, side, river, sensing)
        name = f"{2 * side * (side - 1):,} street edges, {guarded}, 6 monitors, {kind}"
        note = f"to a first plan, which leaves {timing.objective:.2%}; the gap is at 10 s"
        yield Row("monitors", name, timing, note=note)


def row(name, problem, limit):
    auto, other = (measure(problem, method, time_limit=limit) for method in ("auto", "compact"))
    note = (
        "" if other.finished or other.gap is None else f"compact stood at a gap of {other.gap:.0%}"
    )
    return Row("monitors", name, auto, other, note)


def rows(quick):
    for side, monitors in [(8, 5)] if quick else [(8, 5), (16, 8)]:
        problem = streets(side, monitors=monitors, **SENSING)
        yield row(f"streets of {side**2} junctions, {monitors} monitors, rate", problem, 12)
    if not quick:
        yield from city_rows(708)
    if PIEDMONT.exists() and not quick:
        for monitors, limit in ((6, 12), (30, 25)):
            yield row(f"Piedmont, {monitors} monitors, rate", piedmont(monitors), limit)
