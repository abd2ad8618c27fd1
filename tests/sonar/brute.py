"""A slow, plain reading of the model, and small random harbours to hold the product to it."""

import functools
import itertools
import math
import random

import numpy as np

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


def gamma_for(uncertain, violation):
    """The least gamma at which appendix II's bound meets the chance of violation, by bisection."""

    def bound(gamma):
        whole, part = divmod((gamma + uncertain) / 2, 1)
        ways = sum(math.comb(uncertain, heads) for heads in range(int(whole), uncertain + 1))
        return (ways - part * math.comb(uncertain, int(whole))) / 2**uncertain

    low, high = 0, uncertain
    for _ in range(60):
        middle = (low + high) / 2
        low, high = (low, middle) if bound(middle) <= violation else (middle, high)
    return high


class TooManyPlansError(Exception):
    pass


class Harbour:
    """A scenario on a grid. A unit is (type, posts), with a (cell, heading) for each period."""

    def __init__(self, keys):
        self.keys = keys
        self.types = {kind["id"]: kind for kind in keys["types"]}
        self.chance = functools.cache(self.chance)
        self.survey()
        self.periods = len(self.labels)
        self.barred = [self.cell_of(row) for row in keys.get("forbidden", [])]
        if "sites" in keys:
            sites = [self.cell_of(row) for row in keys["sites"]]
            self.barred = [cell for cell in self.water if cell in self.barred or cell not in sites]
        self.aim = "facing" if "headings" in keys else "heading"
        # An installed sonar's post is None in a period that its row does not name.
        self.installed = [self.unit_of([row]) for row in keys.get("installed", [])]
        self.fixed = self.units_of(keys.get("fixed", []))
        self.robust = dict(keys.get("robust", {}))
        if "violation" in self.robust:
            self.derive_gammas()

    def survey(self):
        """Sets the water, the periods' labels, the criticality, and the distances between cells."""
        cells = self.keys["cells"]
        self.h = {(c["period"] - 1, (c["row"], c["col"])): c["criticality"] for c in cells}
        self.water = sorted({cell for _, cell in self.h})
        self.labels = sorted({cell["period"] for cell in cells})
        rows, cols = (range(-1, max(axis) + 2) for axis in zip(*self.water, strict=True))
        plane = list(itertools.product(rows, cols))
        self.rings = {cell: self.steps(cell, plane) for cell in self.water}
        self.sailing = {cell: self.steps(cell, self.water) for cell in self.water}

    def cell_of(self, row):
        return row["row"], row["col"]

    def unit_of(self, rows):
        posts = [None] * self.periods
        for row, (period, label) in itertools.product(rows, enumerate(self.labels)):
            if row.get("period", label) == label:
                posts[period] = (self.cell_of(row), row.get(self.aim) or 0)
        return rows[0]["type"], tuple(posts)

    def units_of(self, rows):
        names = dict.fromkeys(row["unit"] for row in rows)
        return [self.unit_of([row for row in rows if row["unit"] == name]) for name in names]

    def most_units(self):
        cheapest = min(kind["cost"] for kind in self.types.values())
        return min(int(self.keys["budget"] / cheapest + 1e-9), len(self.water) - len(self.barred))

    def ways(self, name):
        """Where each sector starts; or with headings, where each is centred."""
        arc = self.types[name]["arc"]
        return range(
            0, 360, 360 // self.keys["headings"] if "headings" in self.keys and arc < 360 else arc
        )

    def derive_gammas(self):
        def hears(site, cell):
            return any(
                self.chance(name, site, heading, cell)
                for name in self.types
                for heading in (
                    [self.bearing(site, cell)] if "headings" in self.keys else self.ways(name)
                )
            )

        sites = max(sum(hears(site, cell) for site in self.water) for cell in self.water)
        installed = max(
            sum(posts[period] is not None for _, posts in self.installed)
            for period in range(self.periods)
        )
        violation = self.robust["violation"]
        self.robust["gamma_cost"] = gamma_for(self.most_units(), violation)
        hearing = min(sites, self.most_units() + installed)
        self.robust["gamma_detection"] = gamma_for(hearing, violation)

    def centre(self, cell):
        row, col = cell
        return (col + row % 2 / 2, -row * 3**0.5 / 2) if self.keys["grid"] == "hex" else (col, -row)

    def beside(self, here, there):
        return math.dist(self.centre(here), self.centre(there)) < 1.01

    def steps(self, origin, cells):
        found, queue = {origin: 0}, [origin]
        for here in queue:
            for there in cells:
                if there not in found and self.beside(here, there):
                    found[there] = found[here] + 1
                    queue.append(there)
        return found

    def bearing(self, site, cell):
        (x, y), (east, north) = self.centre(site), self.centre(cell)
        return round(math.degrees(math.atan2(east - x, north - y)), 6) % 360

    def chance(self, name, site, heading, cell):
        kind = self.types[name]
        turn = self.bearing(site, cell) - heading
        facing = 0 <= turn < kind["arc"]
        if "headings" in self.keys:
            facing = min(turn % 360, -turn % 360) <= kind["arc"] / 2 + 1e-6
        return self.chance_if_facing(kind, site, cell) if facing or site == cell else 0

    def chance_if_facing(self, kind, site, cell):
        ring = self.rings[site][cell]
        return kind["detection"][ring] if ring < len(kind["detection"]) else 0

    def travel(self, name):
        return self.types[name].get("hops", 0)

    def strength(self, chances):
        counted = sorted(chances, reverse=True)[: self.keys.get("max_cover")]
        kept = 1 - self.robust.get("detection_deviation", 0)
        drops = [math.log((1 - p * kept) / (1 - p)) for p in counted]
        total = sum(-math.log(1 - p) for p in counted)
        return total - largest(drops, self.robust.get("gamma_detection", 0)), len(counted)

    def harm(self, period, target):
        success = self.keys.get("attack_success", 0.99)
        success = success if isinstance(success, list) else [success]
        return sum(
            -self.h[period, cell] * math.log(1 - success[self.rings[target][cell]])
            for cell in self.water
            if self.rings[target][cell] < len(success)
        )

    def hearing(self, unit, period, cell):
        name, posts = unit
        return 0 if posts[period] is None else self.chance(name, *posts[period], cell)

    def score(self, units):
        """The objective, and the number of coverings."""
        value, coverings, attacks = 0, 0, self.keys.get("attacks", 0)
        for period in range(self.periods):
            risks, credit, unheard = [], 0, []
            for cell in self.water:
                chances = [self.hearing(unit, period, cell) for unit in [*units, *self.installed]]
                strength, counted = self.strength([p for p in chances if p])
                risks.append(self.h[period, cell] * math.exp(-strength))
                credit += self.h[period, cell] * strength
                coverings += counted
                unheard += [self.harm(period, cell)] if attacks and not counted else []
            if self.keys.get("objective") == "log":
                value += credit - largest(unheard, attacks)
            else:
                value += largest(risks, attacks or len(risks))
        return self.unless_rounding(value), coverings

    def unless_rounding(self, value):
        """The terms of a score may cancel, as when every sonar is degraded to nothing."""
        cancelled = abs(value) < 1e-12 * sum(self.h.values())
        return 0 if cancelled and self.keys.get("objective") == "log" else value

    def units(self, name):
        """Every unit of a type that keeps the rules of place and move."""
        cells = [cell for cell in self.water if cell not in self.barred]
        posts = list(itertools.product(cells, self.ways(name)))
        if not self.travel(name):
            return [(name, (post,) * self.periods) for post in posts]
        routes = [(post,) for post in posts]
        for _ in range(1, self.periods):
            routes = [
                (*route, post)
                for route, post in itertools.product(routes, posts)
                if self.sailing[route[-1][0]].get(post[0], math.inf) <= self.travel(name)
            ]
        return [(name, route) for route in routes]

    def may_buy(self, names):
        costs = [self.types[name]["cost"] for name in names]
        extra = largest(costs, self.robust.get("gamma_cost", 0))
        spend = sum(costs) + self.robust.get("cost_deviation", 0) * extra
        mobile = sum(self.travel(name) > 0 for name in names)
        share = self.keys.get("min_mobile_share", 0)
        return spend <= self.keys["budget"] + 1e-9 and mobile >= share * len(names) - 1e-9

    def spots(self, units):
        return [(t, post[0]) for _, posts in units for t, post in enumerate(posts) if post]

    def apart(self, units):
        spots = self.spots([*units, *self.installed])
        return len(set(spots)) == len(spots)

    def plans(self):
        """Every lawful plan, one by one. Those that add nothing to the fixed units come first."""
        units = [unit for name in self.types for unit in self.units(name)]
        for size in range(self.most_units() - len(self.fixed) + 1):
            for more in itertools.combinations(units, size):
                plan = [*self.fixed, *more]
                if self.apart(plan) and self.may_buy([name for name, _ in plan]):
                    yield plan

    def scores(self):
        return [self.score(plan) for plan in self.plans()]

    def score_rows(self, rows):
        """The objective of a result's plan, which must keep every rule."""
        plan = self.units_of(rows)
        lawful = {unit for name in self.types for unit in self.units(name)}
        assert set(self.fixed) <= set(plan), "a fixed unit lost"
        assert set(plan) - set(self.fixed) <= lawful, "a bad place, facing or move"
        assert self.apart(plan), "two sonars in a cell"
        assert self.may_buy([name for name, _ in plan]), "past the budget or the mobile share"
        assert self.units_of([row for row in rows if row.get("fixed")]) == self.fixed
        return self.score(plan)[0]

    def optimum(self, most_plans=math.inf):
        """The best of `scores`, or None if no plan is lawful. It scores many plans at once."""
        units = [unit for name in self.types for unit in self.units(name)]
        if not (set(map(self.turned_north, self.fixed)) <= set(units) and self.apart(self.fixed)):
            return None
        given = self.hearings([*self.fixed, *self.installed])
        hearings = self.hearings(units)
        values = []
        for plans in self.additions(units, most_plans):
            shared = np.broadcast_to(given, (len(plans), *given.shape))
            values += self.values(np.concatenate([shared, hearings[plans]], axis=1)).tolist()
        best = max if self.keys.get("objective") == "log" else min
        return self.unless_rounding(best(values)) if values else None

    def turned_north(self, unit):
        """With headings a fixed unit may face any way, so only its places can break a rule."""
        name, posts = unit
        return (name, tuple((cell, 0) for cell, _ in posts)) if "headings" in self.keys else unit

    def hearings(self, units):
        """Chances of detection, by unit, period and cell."""
        spots = list(itertools.product(range(self.periods), self.water))
        chances = [[self.hearing(unit, *spot) for spot in spots] for unit in units]
        return np.array(chances, float).reshape(len(units), self.periods, len(self.water))

    def additions(self, units, most_plans):
        """For each size, the sets of units that are lawful beside the fixed ones, a set a row."""
        names = list(self.types)
        kinds = np.array([names.index(name) for name, _ in units], int)
        costs = np.array([self.types[name]["cost"] for name, _ in units], float)
        bits = {spot: 1 << number for number, spot in enumerate(self.h)}
        held = np.array([sum(map(bits.get, self.spots([unit]))) for unit in units], np.int64)
        taken = sum(map(bits.get, self.spots([*self.fixed, *self.installed])))
        bought = [name for name, _ in self.fixed]
        money = self.keys["budget"] - sum(self.types[name]["cost"] for name in bought) + 1e-9
        plans = np.empty((1, 0), int)
        while len(plans):
            _, firsts, mix = np.unique(
                (10 ** kinds[plans]).sum(axis=1), return_index=True, return_inverse=True
            )
            lawful = [self.may_buy(bought + [names[k] for k in kinds[plans[i]]]) for i in firsts]
            yield plans[np.array(lawful)[mix]]
            plans = plans[costs[plans].sum(axis=1) + costs.min(initial=math.inf) <= money]
            if len(plans) * len(units) > 10 * most_plans:
                raise TooManyPlansError
            later = np.arange(len(units)) > plans.max(axis=1, initial=-1)[:, None]
            free = (taken + held[plans].sum(axis=1))[:, None] & held == 0
            affordable = costs[plans].sum(axis=1)[:, None] + costs <= money
            plan, unit = np.nonzero(later & free & affordable)
            if len(plan) > most_plans:
                raise TooManyPlansError
            plans = np.column_stack([plans[plan], unit])

    def values(self, chances):
        """Objectives, from chances of detection by plan, sonar, period and cell."""
        periods = range(self.periods)
        h = np.array([[self.h[period, cell] for cell in self.water] for period in periods])
        counted = -np.sort(-chances, axis=1)[:, : self.keys.get("max_cover")]
        strengths = -np.log1p(-counted)
        if gamma := self.robust.get("gamma_detection"):
            kept = 1 - self.robust.get("detection_deviation", 0)
            degraded = np.clip(gamma - np.arange(counted.shape[1]), 0, 1)[:, None, None]
            strengths -= degraded * (strengths + np.log1p(-counted * kept))
        strength = strengths.sum(axis=1)
        attacks = self.keys.get("attacks", 0)
        if self.keys.get("objective") != "log":
            return np.sort(h * np.exp(-strength))[:, :, -attacks:].sum(axis=(1, 2))
        harm = np.array([[self.harm(period, cell) for cell in self.water] for period in periods])
        lost = np.sort(-harm * ~counted.any(axis=1))[:, :, :attacks]
        return (h * strength).sum(axis=(1, 2)) + lost.sum(axis=(1, 2))
