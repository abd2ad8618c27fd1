"""`auto` beside the published arc-flow MIP, and alone on a year's and a large fleet's cargoes."""

from itertools import combinations

import numpy as np

import stockade
from benchmarks.harness import Row, measure

# The share of the fleet, capacity, speed, daily cost and filling limit of each class.
CLASSES = {
    "membrane": (0.35, 216_000, 19.5, 95_000, 0.7),
    "midsize": (0.25, 174_000, 19.0, 80_000, 0.7),
    "spherical": (0.4, 140_000, 18.5, 70_000, 0.0),
}
QUANTITIES = (45_000, 60_000, 70_000, 125_000, 155_000, 190_000)


def routes(rng, terminals):
    """Ports on a plane. Each pair has a direct route, and one or two longer and safer ones."""
    bearings = rng.uniform(0, np.pi, terminals)
    places = np.r_[0, rng.uniform(2_500, 9_500, terminals) * np.exp(1j * bearings)]
    names, table = ["plant", *(f"T{n + 1}" for n in range(terminals))], []
    for a, b in combinations(range(terminals + 1), 2):
        distance = abs(places[a] - places[b]) + 200
        risk = distance * rng.uniform(2e-8, 6e-8)
        for number in range(rng.integers(2, 4)):
            ends = {"id": f"{names[a]}-{names[b]}-{number + 1}", "from": names[a], "to": names[b]}
            table.append({**ends, "distance": round(distance), "risk": risk})
            distance, risk = distance * rng.uniform(1.05, 1.25), risk * rng.uniform(0.6, 0.95)
    return table


def scenario(cargoes, terminals, ships, days, *, seed=0, plant=False, **keys):
    """With objective profit, a fifth of the cargoes are spot."""
    rng, profit = np.random.default_rng(seed), keys.get("objective") == "profit"
    orders = [
        {
            "id": f"C{number + 1}",
            "terminal": f"T{rng.integers(terminals) + 1}",
            "quantity": int(rng.choice(QUANTITIES) * rng.uniform(0.95, 1.03)),
            "day": round(30 + (days - 30) * (number + rng.random()) / cargoes),
            "window": 8,
            "spot": bool(rng.random() < 0.2 and profit),
        }
        for number in range(cargoes)
    ]
    columns = ("capacity", "speed", "daily_cost", "min_fill")
    fleet = [
        {"id": name, "count": round(share * ships), **dict(zip(columns, facts, strict=True))}
        for name, (share, *facts) in CLASSES.items()
    ]
    if plant:
        monthly = 1.1 * sum(order["quantity"] for order in orders) * 30 / (days - 30)
        keys["production"] = [
            {"day": day, "capacity": monthly, "cost": rng.uniform(50, 70), "storage_cost": 2}
            for day in range(0, days, 30)
        ]
        keys["storage"] = {"initial": 0.3 * monthly, "min": 0.1 * monthly, "max": 0.6 * monthly}
    keys = {"boil_off": 0.0015, "max_stops": 2, "price": 250, **keys}
    return stockade.voyages.Problem(
        plant="plant", routes=routes(rng, terminals), cargoes=orders, vessels=fleet, **keys
    )


def rows(quick):
    for stops in (2,) if quick else (2, 3):
        for seed in range(1 if quick else 3):
            problem = scenario(15, 3, 20, 190, seed=seed, reuse=False, max_stops=stops)
            published = measure(problem, "arc-flow", time_limit=10 if quick else 20)
            name = f"15 cargoes, {stops} stops, one voyage a ship, seed {seed}"
            yield Row("voyages", name, measure(problem), published)
    for objective in ("blend", "profit"):
        problem = scenario(60, 4, 12, 365, objective=objective)
        yield Row("voyages", f"a year of 60 cargoes, {objective}", measure(problem))
    large = {
        "profit": {"objective": "profit"},
        "blend": {},
        "profit, with production": {"objective": "profit", "plant": True},
        "blend, 3 stops": {"max_stops": 3},
    }
    for name, keys in list(large.items())[: 1 if quick else None]:
        timing = measure(
            scenario(300, 12, 40, 365, **keys), gap=0.01, time_limit=20 if quick else 60
        )
        yield Row("voyages", f"300 cargoes, 12 terminals, 40 ships, {name}, to 1%", timing)
