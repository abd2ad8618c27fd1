"""A slow, plain reading of the model, and small random harbours to hold the product to it."""

import itertools
import math
import random

import stockade

TYPES = [
    {"id": "omni", "cost": 18, "arc": 360, "detection": [0.99, 0.78]},
    {"id": "half", "cost": 15, "arc": 180, "detection": [0.99, 0.65, 0.45]},
    {"id": "boat", "cost": 24, "arc": 90, "detection": [0.99, 0.5, 0.35], "hops": 1},
]


def grid_cells(rows, cols, periods=1, seed=0):
    rng = random.Random(seed)
    return [
        {"row": row, "col": col, "period": period, "criticality": rng.randint(0, 9)}
        for period, row, col in itertools.product(range(1, periods + 1), range(rows), range(cols))
    ]


def problem(**keys):
    usual = {"cells": grid_cells(4, 4, 2), "grid": "hex", "types": TYPES, "budget": 60}
    return stockade.sonar.Problem(**{**usual, **keys})


def random_keys(rng, periods=1):
    """Ties, zero criticality, land, installed sonars and budgets of zero all turn up."""
    rows, cols = (2, 3) if periods == 1 else rng.choice([(1, 4), (2, 2)])
    water = list(itertools.product(range(rows), range(cols)))
    if rng.random() < 0.3:
        water.remove(rng.choice(water))
    chances = [0.2, 0.5, 0.5, 0.7, 0.9, 0.99]
    types = [
        {
            "id": name,
            "cost": rng.choice([2, 2.5, 3]),
            "arc": rng.choice([360, 180] if periods > 1 else [360, 180, 120]),
            "detection": rng.choices(chances, k=rng.randint(1, 3)),
            "hops": hops,
        }
        for name, hops in (("fixed", 0), ("boat", rng.randint(1, 2)))
    ]
    keys = {
        "grid": rng.choice(["hex", "square"]),
        "cells": [
            {"row": row, "col": col, "period": period, "criticality": rng.choice([0, 1, 1, 4, 7.5])}
            for period in range(1, periods + 1)
            for row, col in water
        ],
        "types": types,
        "budget": rng.choice([0, 3, 5, 5.5] if periods > 1 else [0, 3, 5, 6, 7, 7.5]),
        "min_mobile_share": rng.choice([0, 0, 0.5, 0.6, 1]),
    }
    (row, col), (other_row, other_col) = rng.sample(water, 2)
    if rng.random() < 0.3:
        keys["installed"] = [{"type": "fixed", "row": row, "col": col}]
    if rng.random() < 0.3:
        keys["forbidden"] = [{"row": other_row, "col": other_col}]
    return keys


def random_robust(rng):
    return {
        "cost_deviation": rng.choice([0, 0.1, 0.3]),
        "gamma_cost": rng.choice([0, 0.5, 1.5, 9]),
        "detection_deviation": rng.choice([0.15, 0.6, 1]),
        "gamma_detection": rng.choice([0.5, 1, 1.5, 9]),
    }


def largest(values, number):
    """The sum of the largest few, with a share of the next."""
    ranked = sorted(values, reverse=True)
    return sum(value * min(1, max(0, number - rank)) for rank, value in enumerate(ranked))


class Harbour:
    """A unit is (type, posts), with a (cell, heading) for each period."""

    def __init__(self, keys):
        self.keys, self.robust = keys, keys.get("robust", {})
        self.h = {(c["period"] - 1, (c["row"], c["col"])): c["criticality"] for c in keys["cells"]}
        self.water = sorted({cell for _, cell in self.h})
        self.periods = len(self.h) // len(self.water)
        self.types = {kind["id"]: kind for kind in keys["types"]}
        self.installed = [
            (one["type"], [((one["row"], one["col"]), 0)] * self.periods)
            for one in keys.get("installed", [])
        ]
        plane = list(itertools.product(range(-1, 6), repeat=2))
        self.rings = {cell: self.steps(cell, plane) for cell in self.water}
        self.sailing = {cell: self.steps(cell, self.water) for cell in self.water}

    def centre(self, cell):
        row, col = cell
        return (col + row % 2 / 2, -row * 3**0.5 / 2) if self.keys["grid"] == "hex" else (col, -row)

    def steps(self, origin, cells):
        found, queue = {origin: 0}, [origin]
        for here in queue:
            for there in cells:
                if there not in found and math.dist(self.centre(here), self.centre(there)) < 1.01:
                    found[there] = found[here] + 1
                    queue.append(there)
        return found

    def chance(self, name, site, heading, cell):
        kind, ring = self.types[name], self.rings[site][cell]
        (x, y), (east, north) = self.centre(site), self.centre(cell)
        bearing = round(math.degrees(math.atan2(east - x, north - y)), 6) % 360
        facing = ring == 0 or heading <= bearing < heading + kind["arc"]
        return kind["detection"][ring] if facing and ring < len(kind["detection"]) else 0

    def strength(self, chances):
        counted = sorted(chances, reverse=True)[: self.keys.get("max_cover")]
        kept = 1 - self.robust.get("detection_deviation", 0)
        drops = [math.log((1 - p * kept) / (1 - p)) for p in counted]
        total = sum(-math.log(1 - p) for p in counted)
        return total - largest(drops, self.robust.get("gamma_detection", 0)), len(counted)

    def harm(self, period, target):
        success = self.keys.get("attack_success", [0.99])
        return sum(
            -self.h[period, cell] * math.log(1 - success[self.rings[target][cell]])
            for cell in self.water
            if self.rings[target][cell] < len(success)
        )

    def score(self, units):
        """The objective, and the number of coverings."""
        value, coverings, attacks = 0, 0, self.keys.get("attacks", 0)
        for period in range(self.periods):
            risks, credit, unheard = [], 0, []
            for cell in self.water:
                sonars = [*units, *self.installed]
                chances = [self.chance(name, *posts[period], cell) for name, posts in sonars]
                strength, counted = self.strength([p for p in chances if p])
                risks.append(self.h[period, cell] * math.exp(-strength))
                credit += self.h[period, cell] * strength
                coverings += counted
                unheard += [self.harm(period, cell)] if attacks and not counted else []
            if self.keys.get("objective") == "log":
                value += credit - largest(unheard, attacks)
            else:
                value += largest(risks, attacks or len(risks))
        return value, coverings

    def units(self, name):
        kind = self.types[name]
        barred = [(one["row"], one["col"]) for one in self.keys.get("forbidden", [])]
        cells = [cell for cell in self.water if cell not in barred]
        posts = list(itertools.product(cells, range(0, 360, kind["arc"])))
        if not kind.get("hops"):
            return [(name, [post] * self.periods) for post in posts]
        return [
            (name, route)
            for route in itertools.product(posts, repeat=self.periods)
            if all(
                self.sailing[origin].get(goal, math.inf) <= kind["hops"]
                for (origin, _), (goal, _) in itertools.pairwise(route)
            )
        ]

    def may_buy(self, names):
        costs = [self.types[name]["cost"] for name in names]
        extra = largest(costs, self.robust.get("gamma_cost", 0))
        spend = sum(costs) + self.robust.get("cost_deviation", 0) * extra
        mobile = sum(self.types[name].get("hops", 0) > 0 for name in names)
        share = self.keys.get("min_mobile_share", 0)
        return spend <= self.keys["budget"] + 1e-9 and mobile >= share * len(names)

    def plans(self):
        units = [unit for name in self.types for unit in self.units(name)]
        most = int(self.keys["budget"] // min(kind["cost"] for kind in self.types.values()))
        for size in range(most + 1):
            for plan in itertools.combinations(units, size):
                sonars = [*plan, *self.installed]
                spots = {(t, post[0]) for _, posts in sonars for t, post in enumerate(posts)}
                if len(spots) == len(sonars) * self.periods and self.may_buy([n for n, _ in plan]):
                    yield plan

    def scores(self):
        return [self.score(plan) for plan in self.plans()]
