"""An invented substation of 120 by 80 m: cameras on poles, and upgrades to its fence and doors."""

from dataclasses import replace

import numpy as np

import stockade
from benchmarks.harness import Row, measure
from stockade.schema.words import amount, percent

CAMERAS = [
    {"id": "dome", "cost": 900, "radius": 14, "rate": 0.05, "arc": 360},
    {"id": "bullet", "cost": 700, "radius": 28, "rate": 0.045, "arc": 80},
    {"id": "thermal", "cost": 2200, "radius": 60, "rate": 0.06, "arc": 35},
]
# Each building's left, top, right and bottom cell, and the task and value of its target.
BUILDINGS = {
    "Control room": ((30, 24, 48, 36), 40, 100),
    "Relay house": ((72, 46, 88, 56), 30, 80),
    "Battery room": ((78, 20, 90, 30), 45, 50),
}
TRANSFORMERS = [(54, 22, 60, 28), (54, 36, 60, 42), (36, 48, 44, 54), (54, 50, 60, 56)]
FENCE = "LINESTRING (12 10, 108 10, 108 70, 12 70, 12 10)"


def _floor_and_doors():
    """Each building has a door in its west wall and a weaker one in its south wall."""
    blocked = np.zeros((80, 120), bool)
    for left, top, right, bottom in TRANSFORMERS:
        blocked[top:bottom, left:right] = True
    doors = []
    for name, ((left, top, right, bottom), _, _) in BUILDINGS.items():
        blocked[top : bottom + 1, left : right + 1] = True
        blocked[top + 1 : bottom, left + 1 : right] = False
        blocked[top + 4 : top + 6, left] = blocked[bottom, right - 5 : right - 3] = False
        west = {"x1": left, "y1": top + 3.5, "x2": left, "y2": top + 6.5}
        south = {"x1": right - 5.5, "y1": bottom + 1, "x2": right - 2.5, "y2": bottom + 1}
        doors.append({"id": f"{name} door", **west, "delay": 35, "detection": 0.4})
        doors.append({"id": f"{name} hatch", **south, "delay": 20, "detection": 0.2})
    return blocked, doors


def _poles(blocked, seed):
    """Twenty-four just inside the fence, and sixteen about the yard."""
    rng = np.random.default_rng(seed)
    along = [(x, y) for x in np.linspace(14, 106, 8) for y in (12, 68)]
    along += [(x, y) for x in (14, 106) for y in np.linspace(12, 68, 6)[1:-1]]
    poles = list(along + rng.uniform(-1, 1, (24, 2)))
    while len(poles) < 40:
        x, y = pole = rng.uniform((20, 16), (100, 64))
        indoors = any(
            a <= x <= c + 1 and b <= y <= d + 1 for (a, b, c, d), *_ in BUILDINGS.values()
        )
        if not indoors and not blocked[int(y), int(x)]:
            poles.append(pole)
    return [{"id": f"P{k + 1}", "x": x, "y": y} for k, (x, y) in enumerate(np.round(poles, 2))]


def _upgrades(doors):
    upgrades = [
        {"id": "Razor coil", "barrier": "Fence", "cost": 4000, "delay": 20},
        {
            "id": "Fence cable",
            "barrier": "Fence",
            "cost": 6000,
            "detection": 0.6,
            "alarm": "before",
        },
    ]
    for door in doors:
        cost, delay = (1200, 45) if "hatch" in door["id"] else (1800, 30)
        upgrades.append(
            {"id": f"Steel {door['id']}", "barrier": door["id"], "cost": cost, "delay": delay}
        )
    for door in doors[:2]:
        sensor = {"cost": 500, "detection": 0.5, "alarm": "before"}
        upgrades.append({"id": f"Sensor on {door['id']}", "barrier": door["id"], **sensor})
    return upgrades


def site(seed=0, **changes):
    blocked, doors = _floor_and_doors()
    fence = {"id": "Fence", "geometry": FENCE, "delay": 10, "detection": 0.1, "alarm": "before"}
    problem = stockade.detectors.Problem(
        map=blocked,
        cell_size=1.0,
        entrances="edge",
        targets=[
            {"id": name, "x": (a + c) / 2, "y": (b + d) / 2, "task": task, "value": value}
            for name, ((a, b, c, d), task, value) in BUILDINGS.items()
        ],
        barriers=[fence, *doors],
        upgrades=_upgrades(doors),
        sites=_poles(blocked, seed),
        types=CAMERAS,
        headings=8,
        budget=20_000,
        attacker="evasive",
        objective="worst",
        line_of_sight=True,
        neutralize=0.95,
        speed=2.0,
        response=80,
    )
    return problem.replace(changes)


def share_of_removable(result):
    """The plan's distance from its bound, as a share of the risk that any alarms could remove."""
    removable = result.baseline - result.details["unavoidable_casualties"]
    return (result.objective - result.bound) / removable


def _row(name, problem, seconds, with_compact=False):
    auto = measure(problem, time_limit=seconds)
    result = auto.result
    note = (
        f"within {percent(share_of_removable(result))} of the removable risk; "
        f"{amount(result.baseline)} with nothing bought"
    )
    other = measure(problem, "compact", time_limit=seconds) if with_compact else None
    return Row("detectors", name, replace(auto, result=None), other, note)


def rows(quick):
    name = "site: 120 by 80 m, 40 poles, 3 types, 8 headings"
    yield _row(f"{name}, 10 upgrades", site(), 3 if quick else 30, with_compact=not quick)
    if not quick:
        yield _row(f"{name}, sensors alone", site(upgrades=None), 30)
        yield _row(f"{name}, 10 upgrades, one failure", site(failures=1), 60)
