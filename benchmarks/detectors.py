"""Detector placement on the paper's plaza, a city and a floor of rooms.

SCIP and Chama get the same reduced model as `auto`, and like `auto` are charged for making it.
Their plans are scored on the true objective.
"""

import time
from importlib.util import find_spec

import numpy as np
import pandas as pd
from scipy.ndimage import label

import stockade
from benchmarks.harness import Row, Timing, isolated, measure
from stockade import examples
from stockade.geo.floors.routes import find_routes
from stockade.models.detectors.core.choices import list_choices
from stockade.models.detectors.core.dominance import undominated
from stockade.models.detectors.core.instance import prepare
from stockade.schema.words import percent
from stockade.solving.run import Run

TYPES = [
    {"id": "post", "cost": 10, "radius": 6, "rate": 0.06},
    {"id": "mast", "cost": 17, "radius": 10, "rate": 0.06},
    {"id": "tower", "cost": 29, "radius": 12, "rate": 0.1},
]


def plaza(**keys):
    return stockade.load(examples.scenario_path("detectors-paper"), keys)


def city(side):
    """Irregular blocks between slanting streets, with some left open as squares."""
    rng = np.random.default_rng(side)
    rows, cols = np.indices((side, side))
    streets, block = np.zeros((side, side), bool), np.zeros((side, side), int)
    for angle in (0.35, 1.85):
        across = rows * np.cos(angle) + cols * np.sin(angle) + side
        edges = np.cumsum(rng.integers(18, 42, side // 6))
        band = np.searchsorted(edges, across)
        streets |= edges[band] - across < rng.integers(5, 12, len(edges))[band]
        block = block * len(edges) + band
    return ~streets & (rng.random(block.max() + 1) < 0.7)[block]


def rooms(side):
    """Rooms of 7 by 7 cells, with a door in most walls."""
    rng = np.random.default_rng(side)
    blocked = np.zeros((side, side), bool)
    for view in (blocked, blocked.T):
        view[8::8] = True
    for view in (blocked, blocked.T):
        for row in range(8, side, 8):
            doors = np.arange(0, side, 8) + rng.integers(1, 8, side // 8)
            view[row, doors[rng.random(len(doors)) < 0.8]] = False
    return blocked


def venue(blocked, entrances, targets, **keys):
    """Entrances on the edge and targets towards the middle, at 2 m per cell."""
    rng, (parts, _) = np.random.default_rng(0), label(~blocked)
    cells = np.argwhere(parts == np.bincount(parts[parts > 0]).argmax())
    inset = np.minimum(cells, len(blocked) - 1 - cells).min(axis=1)

    def table(among, count):
        picked = pd.DataFrame(rng.choice(among, count, replace=False), columns=["row", "col"])
        return picked.assign(id=range(count), density=rng.uniform(0.2, 0.8, count))

    return stockade.detectors.Problem(
        map=blocked,
        cell_size=2.0,
        entrances=table(cells[inset == 0], entrances),
        targets=table(cells[inset > 0.15 * len(blocked)], targets),
        **keys,
    )


def reduced(problem):
    choices = list_choices(prepare(problem, Run()), Run())
    return choices.keep(undominated(choices, Run()))


def scip(problem, time_limit):
    import pyscipopt

    reduced(plaza())  # loads the kernels
    began = time.perf_counter()
    choices, model = reduced(problem), pyscipopt.Model()
    model.hideOutput()
    placed = [model.addVar(vtype="B") for _ in range(len(choices))]
    misses, doses = [], choices.doses.tocsr()
    for first, last in zip(doses.indptr, doses.indptr[1:], strict=False):
        terms = zip(doses.indices[first:last], doses.data[first:last], strict=True)
        dose, miss = model.addVar(), model.addVar(ub=1)
        model.addCons(dose == pyscipopt.quicksum(value * placed[site] for site, value in terms))
        model.addCons(miss >= pyscipopt.exp(-dose))
        misses.append(miss)
    model.addCons(pyscipopt.quicksum(placed) <= problem.detectors)
    risk = pyscipopt.quicksum(w * miss for w, miss in zip(choices.weights, misses, strict=True))
    model.setObjective(risk + choices.unavoidable)
    model.setParams({"limits/gap": 1e-6, "limits/time": time_limit})
    model.optimize()
    seconds, finished = time.perf_counter() - began, model.getStatus() != "timelimit"
    if not model.getNSols():
        return Timing("SCIP", seconds, finished)
    plan = np.flatnonzero([model.getVal(site) > 0.5 for site in placed])
    return Timing("SCIP", seconds, finished, choices.value(plan))


def chama(problem):
    """Its impact formulation credits each route with its one best detector."""
    import highspy  # noqa: F401  (so that its import is not timed)
    from chama.optimize import ImpactFormulation

    reduced(plaza())
    began = time.perf_counter()
    choices = reduced(problem)
    doses = choices.doses.tocoo()

    def names(numbers):
        return pd.Series(list(map(str, numbers)), dtype=object)

    left = choices.weights[doses.row] * np.exp(-doses.data)
    scenarios = names(range(len(choices.weights)))
    found = ImpactFormulation().solve(
        impact=pd.DataFrame(
            {"Scenario": names(doses.row), "Sensor": names(doses.col), "Impact": left}
        ),
        scenario=pd.DataFrame({"Scenario": scenarios, "Undetected Impact": choices.weights}),
        sensor_budget=problem.detectors,
        mip_solver_name="appsi_highs",
    )
    plan = np.array(found["Sensors"], dtype=np.int64)
    return Timing("Chama", time.perf_counter() - began, True, choices.value(plan))


def length_error(problem):
    """How much longer routes get when they may turn only near corners."""
    place = problem._venue
    ends = place.entrances[place.threats.entrances], place.targets[place.threats.targets]
    limited, exact = (
        np.array([np.hypot(*np.diff(one[0], axis=0).T).sum() for one in routes])
        for routes in (
            find_routes(place.floor.blocked, *ends, Run(), exact=e) for e in (False, True)
        )
    )
    excess = limited / exact - 1
    return f"{percent(excess.mean())} longer than exact on average, {percent(excess.max())} at most"


def _plaza_rows(quick):
    for detectors in (3,) if quick else (3, 6, 12):
        problem, name = (
            plaza(refine=4, detectors=detectors),
            f"plaza: 1,024 sites, {detectors} detectors",
        )
        auto = measure(problem, threads=1)
        yield Row(
            "detectors", name, auto, isolated(scip, problem, 30) if find_spec("pyscipopt") else None
        )
    if find_spec("chama"):
        yield Row(
            "detectors", name, auto, isolated(chama, problem), "one detector counts per route"
        )
    yield Row(
        "detectors", name, auto, measure(problem, "bnb", threads=1, time_limit=2 if quick else 20)
    )
    yield Row("detectors", name, auto, measure(problem, "greedy", threads=1), "no bound")


def _city_rows(quick):
    side, ends, detectors = (128, (8, 4), 6) if quick else (256, (20, 10), 15)
    problem = venue(city(side), *ends, detectors=detectors)
    name = f"city: {side} by {side}, {ends[0]} entrances, {ends[1]} targets"
    auto = measure(problem, threads=1)
    note = f"routes in {auto.result.seconds['prepare']:.2g} s; {length_error(problem)}"
    peer = isolated(scip, problem, 30) if find_spec("pyscipopt") and not quick else None
    yield Row("detectors", f"{name}, {detectors} detectors", auto, peer, note)
    if not quick:
        for words, keys in (
            (f"{detectors} detectors, worst route", {"objective": "worst"}),
            ("3 types and a budget", {"types": TYPES, "budget": 250}),
        ):
            auto = measure(problem.replace(**keys), threads=1, time_limit=30)
            yield Row("detectors", f"{name}, {words}", auto)


def rows(quick):
    yield from _plaza_rows(quick)
    yield from _city_rows(quick)
    if not quick:
        problem = venue(rooms(64), 12, 8, detectors=14, line_of_sight=True)
        peer = isolated(scip, problem, 30) if find_spec("pyscipopt") else None
        name = "rooms: 64 by 64, line of sight, 14 detectors"
        yield Row("detectors", name, measure(problem, threads=1), peer)
