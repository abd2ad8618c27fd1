"""Thirty cameras on the three levels of a hotel, from Open-RMF's demos.

The scale, the crowds and the doors' delays are invented. Places are in pixels of their image.
"""

import stockade
from benchmarks.harness import DATA, Row, measure
from stockade.schema.words import percent

METRES = 0.05  # in a pixel
LEVELS = ("L1", "L2", "L3")
CAMERAS = [
    {"id": "wide", "cost": 1, "radius": 8, "rate": 0.04, "arc": 110},
    {"id": "long", "cost": 1, "radius": 18, "rate": 0.025, "arc": 40},
]
ENTRANCES = {"Front": ("L1", 365, 705), "Service": ("L1", 570, 575), "Kitchen": ("L1", 350, 220)}
TARGETS = {
    "Restaurant": ("L1", 230, 260, 60),
    "Shop": ("L1", 110, 610, 15),
    "Suite": ("L2", 80, 560, 10),
    "Room 2": ("L2", 330, 145, 5),
    "Top suite": ("L3", 80, 560, 25),
    "Room 13": ("L3", 385, 595, 10),
}
STAIRS = {
    "Lifts": [(330, 387, 12), (330, 335, 12), (330, 335, 0)],
    "Stairs": [(570, 560, 9), (550, 525, 9), (550, 525, 0)],
}
# A line through each doorway and its drawn swing, and then a line across it.
DOORS = {
    "Restaurant door": ("L1", (207, 340, 207, 385), (175, 351, 238, 351)),
    "Shop door": ("L1", (180, 620, 230, 585), (172, 575, 218, 640)),
    "Suite door": ("L2", (90, 532, 130, 532), (116, 508, 116, 556)),
    "Room 2 door": ("L2", (255, 96, 295, 96), (264, 76, 264, 118)),
    "Top suite door": ("L3", (90, 532, 130, 532), (116, 508, 116, 556)),
    "Room 13 door": ("L3", (343, 548, 343, 588), (322, 558, 366, 558)),
}


def _at(level, x, y):
    return {"level": level, "x": x * METRES, "y": y * METRES}


def _line(level, ends):
    names = ("x1", "y1", "x2", "y2")
    return {"level": level} | {name: end * METRES for name, end in zip(names, ends, strict=True)}


def hotel(cell_size=0.25, **changes):
    problem = stockade.detectors.Problem(
        levels=[{"id": level, "map": DATA / f"floors/hotel_{level}.png"} for level in LEVELS],
        metres_per_pixel=METRES,
        cell_size=cell_size,
        doors=[_line(level, way) | {"width": 1.0} for level, way, _ in DOORS.values()],
        barriers=[
            {"id": name, **_line(level, line), "delay": 0 if level == "L1" else 20}
            for name, (level, _, line) in DOORS.items()
        ],
        stairs=[
            {"id": name, **_at(level, x, y), "length": length}
            for name, landings in STAIRS.items()
            for level, (x, y, length) in zip(LEVELS, landings, strict=True)
        ],
        entrances=[{"id": name, **_at(*place)} for name, place in ENTRANCES.items()],
        targets=[
            {"id": name, **_at(*place), "casualties": people, "task": 10}
            for name, (*place, people) in TARGETS.items()
        ],
        attacker="evasive",
        line_of_sight=True,
        neutralize=0.9,
        response=12,
        types=CAMERAS,
        budget=30,
        headings=8,
    )
    return problem.replace(changes)


def rows(quick):
    if (DATA / "floors/hotel_L1.png").exists() and not quick:
        auto = measure(hotel(), time_limit=60)
        detected = percent(auto.result.details["detection_probability"])
        name = "hotel: 3 levels, 30 cameras of 2 types, 8 headings, cells of 0.25 m"
        yield Row("detectors", name, auto, note=f"{detected} of attacks detected in time")
