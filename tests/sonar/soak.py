"""Random small harbours, on grids and in areas, with their optima by trying every plan.

One in seven is contested: risk against an intruder, with about three sonars that cannot reach
every cell. Only there do the floors bite, and the tree and the MIP have a gap to close.
"""

import itertools

import h3
import shapely

from tests.soak.case import Case
from tests.sonar.brute import Harbour, TooManyPlansError, random_robust
from tests.sonar.brute_area import AreaHarbour, position

NOT_DRAWN = {"cost_unit": "It is only a label."}

MOST_PLANS = 25_000
# Of all criticality. HiGHS's tolerance is 1e-7 of that, so beside a smaller optimum a gap of 1e-6
# may stay open, as the docs say. No proof is demanded there, but the bound must still be valid.
ALMOST_NONE = 0.02
CHANCES = [0.2, 0.5, 0.5, 0.6, 0.7, 0.8, 0.9, 0.99]
SHAPES = {1: [(1, 3), (2, 3), (2, 4), (3, 3), (2, 5)], 2: [(1, 4), (2, 2), (2, 3)], 3: [(1, 3)]}


def draw(rng):
    contested = rng.random() < 0.15
    if contested:
        keys = contested_grid(rng)
    else:
        keys = area(rng) if rng.random() < 0.25 else grid(rng)
        keys |= goal(rng)
    if rng.random() < (0.1 if contested else 0.25):
        keys["robust"] = robust(rng)
    if any(kind.get("hops") or kind.get("move") for kind in keys["types"]):
        keys["min_mobile_share"] = rng.choice([0, 0, 0, 0.3, 0.5, 0.6, 1])
    if rng.random() < 0.3:
        keys["headings"] = rng.choice([1, 2, 3, 3, 4])
        for kind in keys["types"]:
            kind["arc"] = rng.choice([kind["arc"], 50, 120, 135, 250])
    reading = AreaHarbour if "area" in keys else Harbour
    keys |= given_places(rng, reading(keys))
    while True:
        harbour = reading(keys)
        try:
            optimum = harbour.optimum(MOST_PLANS)
            break
        except TooManyPlansError:
            keys["budget"] -= 1
    unprovable = bool(optimum) and abs(optimum) < ALMOST_NONE * sum(harbour.h.values())
    return Case(
        keys,
        optimum,
        harbour.score_rows,
        methods=methods(keys),
        optimal_plan=not unprovable and "coverage_tradeoff" not in keys,
    )


def grid(rng):
    periods = rng.choice([1, 1, 2, 2, 3])
    water = list(itertools.product(*map(range, rng.choice(SHAPES[periods]))))
    if rng.random() < 0.3:
        water.remove(rng.choice(water))
    worths = rng.choice([[0, 1, 1, 4, 7.5], range(10), range(1, 60), [1]])
    scale = rng.choice([1, 1, 1, 1e-4, 1e6]) if rng.random() < 0.98 else 0
    return {
        "grid": rng.choice(["hex", "square"]),
        "cells": cells(water, periods, lambda: scale * rng.choice(worths)),
        "types": types(rng, periods),
        "budget": rng.choice([0, 3, 5, 5.5, 6, 7.5, 9, 12]),
    }


def contested_grid(rng):
    periods = 1 if rng.random() < 0.8 else 2
    shape = rng.choice([(2, 5), (2, 5), (3, 3), (1, 9), (1, 12)]) if periods == 1 else (1, 6)
    water = list(itertools.product(*map(range, shape)))
    kinds = types(rng, periods, numbers=(2,), rings=(1, 2, 2, 2))
    return {
        "grid": rng.choice(["hex", "square", "square"]),
        "cells": cells(water, periods, lambda: rng.randint(5, 60)),
        "types": kinds,
        "budget": 3 * min(kind["cost"] for kind in kinds) + rng.choice([0, 1, 1.5, 2]),
        "attacks": rng.choice([1, 1, 1, 2, 3]),
    }


def cells(water, periods, worth):
    return [
        {"row": row, "col": col, "period": period, "criticality": worth()}
        for period in range(1, periods + 1)
        for row, col in water
    ]


def types(rng, periods, numbers=(1, 2, 2, 2, 3), rings=(1, 2, 3)):
    kinds = []
    for name in ["first", "second", "third"][: rng.choice(numbers)]:
        hops = rng.choice([0, 1, 2]) if name != "first" else rng.choice([0, 0, 0, 1])
        detection = rng.choices(CHANCES, k=rng.choice(rings))
        if len(detection) == 3 and rng.random() < 0.2:
            detection[1] = 0
        kinds.append(
            {
                "id": name,
                "cost": rng.choice([2, 2.5, 3, 3, 4]),
                "arc": rng.choice([360, 180] if hops and periods > 1 else [360, 180, 180, 120]),
                "detection": detection,
                "hops": hops,
            }
        )
    return kinds


def area(rng):
    """About eight cells, 350 m apart, which a breakwater may part."""
    west, south = rng.uniform(4, 5), rng.uniform(52, 53)
    water = shapely.box(west, south, west + 0.014, south + 0.007)
    if rng.random() < 0.5:
        wall = west + rng.uniform(0.004, 0.01)
        water -= shapely.box(wall, south - 1, wall + 1e-4, south + rng.choice([0.004, 1]))
    places = [position(cell) for cell in sorted(h3.geo_to_cells(water, 9))]
    keys = {"area": water, "resolution": 9, "budget": rng.choice([3, 5, 6, 7.5])}
    if rng.random() < 0.7:
        keys |= traffic(rng, places)
    if "traffic" not in keys or rng.random() < 0.5:
        keys["assets"] = [
            {**rng.choice(places), "criticality": rng.randint(1, 9), "name": f"Berth {number}"}
            for number in range(rng.randint(1, 6))
        ]
    keys["types"] = types(rng, 2 if "periods" in keys else 1)
    keys["detection_by"] = rng.choice(["ring", "metres"])
    if keys["detection_by"] == "metres":
        for kind in keys["types"]:
            kind["ranges"] = sorted(rng.uniform(100, 900) for _ in kind["detection"])
            kind["move"] = kind.pop("hops") * rng.uniform(200, 600)
        if rng.random() < 0.3:  # this range chooses resolution 9
            keys["types"][0]["ranges"][-1] = 1200
            del keys["resolution"]
    return keys


def traffic(rng, places):
    codes = {f"ship {number}": rng.choice(["60", "70", "80", "84"]) for number in range(5)}
    rows = [
        {
            **rng.choice(places),
            "vessel": vessel,
            "vessel_type": codes[vessel],
            "time": f"2026-0{rng.randint(1, 2)}-15",
        }
        for vessel in rng.choices(list(codes), k=rng.randint(1, 20))
    ]
    keys = {"traffic": rows}
    if rng.random() < 0.5:
        keys["periods"] = "month"
    if rng.random() < 0.5:
        keys["vessel_weights"] = {"80-89": 5, "60": 2, "other": rng.choice([0.5, 1])}
    return keys


def goal(rng):
    keys = {"objective": rng.choice(["risk", "log"])}
    if rng.random() < 0.4:
        keys["attacks"] = rng.choice([1, 2, 2, 99])
    if keys["objective"] == "log" and rng.random() < 0.5:
        keys["max_cover"] = rng.randint(1, 2)
    if keys["objective"] == "log" and "attacks" in keys and rng.random() < 0.6:
        keys["attack_success"] = rng.choice([0, 0.7, [0.9, 0.4], [0.9, 0, 0.3]])
    if rng.random() < 0.1:
        keys["coverage_tradeoff"] = rng.choice([0, 0.3, 2])
    return keys


def robust(rng):
    keys = random_robust(rng)
    if rng.random() < 0.3:
        del keys["gamma_cost"], keys["gamma_detection"]
        keys["violation"] = rng.choice([0.01, 0.3, 0.6])
    return keys


def given_places(rng, harbour):
    """Installed sonars, forbidden cells and fixed units. The last may break any rule."""

    by_position = rng.random() < 0.5

    def place(cell):
        if isinstance(cell, tuple):
            return {"row": cell[0], "col": cell[1]}
        return position(cell) if by_position else {"cell": cell}

    def askew(name):
        """With headings, the user's own sonars may face between them."""
        is_aimed = "headings" in harbour.keys and harbour.types[name]["arc"] < 360
        return rng.choice([0, 37, 55]) if is_aimed else 0

    keys = {}
    if rng.random() < 0.25:
        sites = rng.sample(harbour.water, rng.randint(1, len(harbour.water)))
        keys["sites"] = [place(cell) for cell in sites]
    if rng.random() < 0.25:
        keys["installed"] = []
        for cell in rng.sample(harbour.water, rng.randint(1, 2)):
            kind = rng.choice(harbour.keys["types"])
            when = {"period": rng.choice(harbour.labels)} if rng.random() < 0.4 else {}
            heading = rng.choice(harbour.ways(kind["id"])) + askew(kind["id"])
            keys["installed"].append(
                {"type": kind["id"], harbour.aim: heading, **place(cell), **when}
            )
    if rng.random() < 0.25:
        barred = rng.choice([1, 1, 2, len(harbour.water) - 1, len(harbour.water)])
        keys["forbidden"] = [place(cell) for cell in rng.sample(harbour.water, barred)]
    if rng.random() < 0.35:
        units = [
            rng.choice(harbour.units(rng.choice(list(harbour.types))))
            for _ in range(rng.choice([0, 1, 1, 1, 2]))
        ]
        turns = [askew(name) for name, _ in units]
        keys["fixed"] = [
            {"unit": f"{2 + number}", "type": name, "period": label}
            | {harbour.aim: heading + turns[number], **place(cell)}
            for number, (name, posts) in enumerate(units)
            for label, (cell, heading) in zip(harbour.labels, posts, strict=True)
        ]
        keys["budget"] = harbour.keys["budget"] + rng.choice([0, 3]) * len(units)
    return keys


def methods(keys):
    if keys.get("objective") != "log" or "fixed" in keys:
        return ("auto",)
    refused = {"mip": "attacks" in keys, "ccg": "coverage_tradeoff" in keys}
    return ("auto", *(method for method, refuses in refused.items() if not refuses))
