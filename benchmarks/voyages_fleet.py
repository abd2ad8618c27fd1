"""A year of a named fleet under every rule, and the time limit on the largest scenario."""

import time
from dataclasses import replace

import numpy as np

import stockade
from benchmarks.harness import Row, Timing, isolated, measure
from benchmarks.voyages import CLASSES, scenario


def fleet_year(cargoes, ships, *, seed=0, days=365, reach=0.6, terminals=12, **keys):
    """Three speeds, a toll on a third of the shortest routes, a dock for each ship, one berth."""
    base = scenario(cargoes, terminals, ships, days, seed=seed)
    rng, table = np.random.default_rng([seed, 1]), base.routes
    tolled = np.char.endswith(table["id"].astype(str), "-1") & (rng.random(len(table)) < 1 / 3)
    classes = np.repeat(base.vessels["id"], base.vessels["count"])
    docks = rng.integers(40, days - 30, len(classes))
    fleet = {
        "routes.distance": table["distance"] * reach,
        "routes.passages": [("canal",) * int(toll) for toll in tolled],
        "objective": "cost",
        "port_days": 1,
        "berths": 1,
        "fuel_price": 650,
        "boil_off_price": 240,
        "fees": [
            {"place": "canal", "laden": 450_000, "ballast": 380_000},
            {"place": "plant", "laden": 0, "ballast": 60_000},
        ],
        "speeds": [
            {"vessel": name, "speed": speed, "laden_fuel": fuel, "ballast_fuel": 0.88 * fuel}
            for name, (_, _, fastest, *_) in CLASSES.items()
            for speed in (14, 16.5, fastest)
            for fuel in [0.017 * speed**3]
        ],
        "ships": [
            {"id": f"S{n + 1}", "vessel": name, "open_day": int(rng.integers(20))}
            | {"open_port": f"T{rng.integers(terminals) + 1}" if n % 2 else ""}
            for n, name in enumerate(classes)
        ],
        "off_hire": [
            {"ship": f"S{n + 1}", "from": int(day), "to": int(day) + 21}
            for n, day in enumerate(docks)
        ],
    }
    return base.replace(fleet | keys)


def _whole_call(problem, seconds):
    stockade.solve(problem, time_limit=1)  # loads the kernels
    began = time.perf_counter()
    result = stockade.solve(problem, time_limit=seconds)
    return Timing("auto", time.perf_counter() - began, False, result.objective, result.gap)


def rows(quick):
    for seed in range(1 if quick else 3):
        timing = measure(fleet_year(300, 25, seed=seed), gap=0.01, time_limit=20 if quick else 60)
        yield Row("voyages", f"300 cargoes, 25 named ships, every rule, to 1%, seed {seed}", timing)
    largest = {
        "profit": lambda: scenario(5000, 12, 700, 365, objective="profit"),
        "every rule": lambda: fleet_year(5000, 60, days=3650, berths=2),
    }
    for name, make in list(largest.items())[: 0 if quick else None]:
        timing = replace(isolated(_whole_call, make(), 5), finished=True)
        note = "the whole call, with scoring and the view"
        yield Row("voyages", f"5,000 cargoes, {name}, limit of 5 s", timing, note=note)
