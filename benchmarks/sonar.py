"""`sonar` beside the dissertation's MIP and greedy methods, on harbours crossed by random lanes."""

import numpy as np
import pandas as pd

import stockade
from benchmarks.harness import Row, measure
from stockade.schema.words import percent

STATIC = [
    {"id": "omni", "cost": 18, "arc": 360, "detection": [0.99, 0.78]},
    {"id": "half", "cost": 15, "arc": 180, "detection": [0.99, 0.65, 0.45]},
    {"id": "quarter", "cost": 12, "arc": 90, "detection": [0.99, 0.5, 0.35]},
]
MOBILE = [
    {**one, "id": f"{one['id']}-mobile", "cost": 2 * one["cost"], "hops": 3} for one in STATIC
]
BUDGETS = {5: 45, 25: 180, 50: 360, 100: 720}


def cells(side, periods):
    """Straight lanes, each with its own weight, season and sideways drift."""
    rng = np.random.default_rng(side)
    period, row, col = np.indices((periods, side, side)).reshape(3, -1)
    criticality = np.full(len(row), 0.2)
    for _ in range(5):
        (x, y), angle = rng.uniform(0.15, 0.85, 2) * side, rng.uniform(0, np.pi)
        season = np.sin(2 * np.pi * (period / 12 + rng.random()))
        off = (col - x) * np.sin(angle) - (row - y) * np.cos(angle) + 0.06 * side * season
        criticality += rng.uniform(1, 5) * (1 + 0.5 * season) * np.exp(-(off**2) / 4)
    columns = {"row": row, "col": col, "period": period + 1, "criticality": criticality.round(2)}
    return pd.DataFrame(columns)


def harbour(side, periods=1):
    fleet = (
        {"types": STATIC + MOBILE, "min_mobile_share": 0.5} if periods > 1 else {"types": STATIC}
    )
    return stockade.sonar.Problem(
        cells=cells(side, periods), grid="hex", budget=BUDGETS[side], **fleet
    )


def risk_rows(name, problem, target, methods):
    """`auto` to a gap of `target` on the risk removed. Any plan converts that to a safe `gap`."""
    rough = stockade.solve(problem, method="greedy2")
    auto = measure(problem, gap=target * rough.details["risk_removed"] / rough.objective)
    details = auto.result.details
    proved = f"gap on the risk removed {percent(details['risk_removed_gap'])}"
    for method in methods:
        other = measure(problem, method)
        less = 1 - other.result.details["risk_removed"] / details["risk_removed"]
        yield Row(
            "sonar", f"{name}, risk", auto, other, f"{proved}; it removes {percent(less)} less"
        )
    return details["risk_removed"]


def log_row(name, problem, removed, time_limit):
    """The dissertation's objective, both methods to the default gap of 1%."""
    problem = problem.replace(objective="log", max_cover=3)
    auto, mip = measure(problem), measure(problem, "mip", time_limit=time_limit)
    less = percent(1 - auto.result.details["risk_removed"] / removed)
    gap = "" if mip.gap is None else f"its gap {percent(mip.gap)}; "
    return Row("sonar", f"{name}, log", auto, mip, f"{gap}a log plan removes {less} less risk")


def rows(quick):
    greedy = ("greedy2",) if quick else ("greedy1", "greedy2", "greedy3")
    studies = [(5, 1, 0.01), (25, 1, 0.01)]
    if not quick:
        studies += [(50, 1, 0.01), (100, 1, 0.01), (50, 12, 0.02), (100, 12, 0.02)]
    for side, periods, target in studies:
        name = f"{side} by {side}, " + (f"{periods} periods, mobile" if periods > 1 else "static")
        problem = harbour(side, periods)
        removed = yield from risk_rows(name, problem, target, greedy)
        yield log_row(name, problem, removed, 30)
