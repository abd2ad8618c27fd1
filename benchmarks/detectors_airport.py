"""Forty cameras in a real floor plan, from Open-RMF's demos. The doors and crowds are invented."""

import stockade
from benchmarks.harness import DATA, Row, measure
from stockade.schema.words import percent

PLAN = DATA / "floors/airport_terminal.png"
CAMERAS = [
    {"id": "wide", "cost": 1, "radius": 12, "rate": 0.05, "arc": 110},
    {"id": "long", "cost": 1, "radius": 30, "rate": 0.025, "arc": 40},
]
ENTRANCES = {
    "West": (1, 44.5),
    "East": (280, 45),
    "North-west": (12.4, 1),
    "North-east": (260.6, 6),
    "South-west": (27, 60),
    "South-east": (246, 56.5),
}
TARGETS = {
    "Atrium": (137, 44, 120),
    "Food court": (79, 37, 60),
    "Lounge": (212, 35, 40),
    "Gates": (115, 9, 50),
}


def airport(cell_size=0.5):
    return stockade.detectors.Problem(
        map=PLAN,
        metres_per_pixel=0.082,
        wall_shade=0.95,
        cell_size=cell_size,
        entrances=[{"id": name, "x": x, "y": y} for name, (x, y) in ENTRANCES.items()],
        targets=[
            {"id": name, "x": x, "y": y, "casualties": n} for name, (x, y, n) in TARGETS.items()
        ],
        attacker="evasive",
        line_of_sight=True,
        types=CAMERAS,
        budget=40,
        headings=8,
    )


def rows(quick):
    if PLAN.exists() and not quick:
        auto = measure(airport(), threads=1, time_limit=60)
        detected = percent(auto.result.details["detection_probability"])
        name = "airport: evasive, 40 cameras of 2 types, 8 headings, cells of 0.5 m"
        yield Row("detectors", name, auto, note=f"{detected} of attacks detected")
