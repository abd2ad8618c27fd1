"""The year of a named fleet, replanned from its middle after a ship is lost and Suez is shut."""

from collections import Counter

import stockade
from benchmarks.harness import Row, measure
from benchmarks.voyages_fleet import fleet_year
from stockade.models.editing import rows_of

TODAY = 182


def disturbed(year, plan, **keys):
    """The ship with most to load in a month from next week is lost, and the canal shuts."""
    lost = range(TODAY + 7, TODAY + 37)
    loadings = Counter(
        leg["ship"] for leg in plan if leg["from"] == "plant" and leg["depart"] in lost
    )
    dock = {"ship": loadings.most_common(1)[0][0], "from": lost.start, "to": lost.stop}
    happened = {
        "standing": [dict(leg) for leg in plan],
        "today": TODAY,
        "off_hire": [*rows_of(year.off_hire), dock],
        "closures": [{"passage": "canal", "from": TODAY + 7, "to": TODAY + 67}],
        "change_cost": 50_000,
        "late_cost": 150_000,
        "max_late": 15,
    }
    return year.replace(happened | keys)


def suez_year(seed):
    """The same year, where every other terminal lies behind the canal, or 3,000 nm further."""
    year = fleet_year(300, 25, seed=seed)
    routes = rows_of(year.routes)
    behind = {f"T{number}" for number in range(1, 13, 2)}
    for route in routes:
        crosses = (route["from"] in behind) != (route["to"] in behind)
        by_canal = crosses and route["id"].endswith("-1")
        route["passages"] = ["canal"] * by_canal
        route["distance"] += 3_000 * (crosses and not by_canal)
    return year.replace(routes=routes)


def rows(quick):
    years = [
        ("a third of routes by canal", seed, fleet_year(300, 25, seed=seed)) for seed in (0, 1)
    ]
    years += [("half the terminals behind it", seed, suez_year(seed)) for seed in (0, 1)]
    for kind, seed, year in years[: 1 if quick else None]:
        plan = stockade.solve(year, gap=0.01, time_limit=60).plan
        costs = (50_000,) if seed or quick else (50_000, 0)
        for cost in costs:
            timing = measure(disturbed(year, plan, change_cost=cost), gap=0.01, time_limit=60)
            name = f"replan, {kind}, {cost:,} a change, to 1%, seed {seed}"
            yield Row("voyages", name, timing)
