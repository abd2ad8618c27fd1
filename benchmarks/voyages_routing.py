"""`auto` beside PyVRP on plain vehicle routing, after 1 s and 10 s on one thread.

PyVRP has no limit on stops, and no bound. Objectives are in the instances' own distances.
"""

from dataclasses import dataclass, replace
from itertools import combinations
from pathlib import Path

import numpy as np

import stockade
from benchmarks.harness import DATA, Row, Timing, isolated, measure

FOLDER = DATA / "routing"
PUBLISHED = {"A-n45-k7.vrp": 1146, "P-n60-k15.vrp": 968, "R102.txt": 1466.6, "R104.txt": 971.5}
TENTHS = 10  # PyVRP takes whole numbers


@dataclass(frozen=True)
class Routing:
    """The depot comes first. A unit of distance takes a unit of time."""

    apart: np.ndarray
    demand: np.ndarray
    capacity: int
    windows: np.ndarray | None = None
    service: int = 0


def _apart(places):
    return np.hypot(*(places[:, None] - places).T)


def generated(customers, seed=0):
    rng = np.random.default_rng(seed)
    demand = np.r_[0, rng.integers(5, 25, customers)]
    return Routing(_apart(rng.uniform(0, 100, (customers + 1, 2))).round(), demand, 100)


def published(path):
    """Distances are rounded as the published optima have them."""
    words = [line.split() for line in path.read_text().splitlines()]
    numbers = [list(map(int, row)) for row in words if row and row[0].isdigit()]
    if path.suffix == ".vrp":
        places, demand = (np.array([row[1:] for row in numbers if len(row) == n]) for n in (3, 2))
        capacity = next(int(row[-1]) for row in words if row and row[0].startswith("CAPACITY"))
        return Routing(_apart(places).round(), demand[:, 0], capacity)
    table = np.array(numbers[1:])
    apart = np.floor(_apart(table[:, 1:3]) * TENTHS) / TENTHS
    return Routing(apart, table[:, 3], numbers[0][1], table[:, 4:6], int(table[1, 6]))


def problem_of(routing):
    size = len(routing.demand)
    opens, closes = (
        np.tile([0, 9_999], (size, 1)).T if routing.windows is None else routing.windows.T
    )
    return stockade.voyages.Problem(
        plant="0",
        routes=[
            {"id": f"{a}-{b}", "from": a, "to": b, "distance": 24 * routing.apart[a, b], "risk": 0}
            for a, b in combinations(range(size), 2)
        ],
        cargoes=[
            {"id": n, "terminal": n, "quantity": routing.demand[n]}
            | {"day": (opens[n] + closes[n]) / 2, "window": closes[n] - opens[n]}
            for n in range(1, size)
        ],
        vessels=[
            {"id": "v", "count": size, "capacity": routing.capacity, "speed": 1, "daily_cost": 1}
        ],
        port_days=routing.service,
        max_stops=12,
        reuse=False,
        risk_weight=0,
    )


def _pyvrp(routing, seconds):
    import pyvrp
    from pyvrp.stop import MaxRuntime

    size, model = len(routing.demand), pyvrp.Model()
    places = [model.add_location(0, 0) for _ in range(size)]
    model.add_depot(places[0])
    model.add_vehicle_type(size, capacity=routing.capacity)
    for n in range(1, size):
        times = {}
        if routing.windows is not None:
            early, late = map(int, TENTHS * routing.windows[n])
            times = {
                "tw_early": early,
                "tw_late": late,
                "service_duration": TENTHS * routing.service,
            }
        model.add_client(places[n], delivery=int(routing.demand[n]), **times)
    for (a, b), apart in np.ndenumerate(routing.apart):
        model.add_edge(places[a], places[b], round(TENTHS * apart), round(TENTHS * apart))
    result = model.solve(MaxRuntime(seconds), seed=0, display=False)
    return Timing("PyVRP", result.runtime, False, result.cost() / TENTHS)


def rows(quick):
    instances = {"80 random customers": (generated(80), None)}
    for name, best in PUBLISHED.items():
        if (FOLDER / name).exists() and not quick:
            instances[Path(name).stem] = published(FOLDER / name), best
    for name, (routing, best) in instances.items():
        for seconds in (1,) if quick else (1, 10):
            ours = measure(problem_of(routing), time_limit=seconds, threads=1)
            ours = replace(ours, objective=ours.objective * routing.apart.max())
            peer = isolated(_pyvrp, routing, seconds)
            note = f"plans {ours.objective:.1f} and {peer.objective:.1f}; "
            note += f"our bound {ours.objective * (1 - ours.gap):.1f}"
            note += f"; published optimum {best}" if best else ""
            yield Row("voyages", f"routing, {name}, {seconds} s", ours, peer, note)
