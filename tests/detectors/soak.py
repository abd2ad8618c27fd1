"""Small random floors for the soak, each with its optimum from trying every plan."""

import itertools
import math
import tempfile
from collections import Counter
from functools import cache, cached_property
from pathlib import Path

import numpy as np
import shapely

from tests.detectors.brute import best_routes_between, random_floor, walls_of
from tests.detectors.timely_brute import draw_site
from tests.geo.plain_sight import every_total, from_datasheets, least_sums, metres_in_view
from tests.soak.case import Case

NOT_DRAWN = {}
TIMELY_SHARE = 0.25  # of the scenarios have barriers, guards, failures or levels
MOST_PLANS = {"direct": 60_000, "evasive": 2_500}
DEFAULTS = {
    "radius": 10,
    "rate": 0.06,
    "arc": 360,
    "headings": 1,
    "neutralize": 0.6,
    "standoff": 10,
    "body_width": 0.5,
    "target_radius": 10,
    "refine": 1,
    "attacker": "direct",
    "objective": "expected",
    "line_of_sight": False,
}


def draw(rng):
    return (draw_site(rng) if rng.random() < TIMELY_SHARE else Study(rng)).case()


@cache
def _folder():
    return tempfile.TemporaryDirectory()


class Study:
    """A detector is (x, y, type, facing), in metres from the top left. Type None is standard."""

    def __init__(self, rng):
        self.rng = rng
        self.size = rng.choice([5.0, 5.0, 4.0])
        floor_rng = np.random.default_rng(rng.randrange(2**32))
        self.busy = rng.random() < 0.15  # with many routes and detectors, so that a proof branches
        shape = (5, 6) if self.busy else (rng.randint(2, 5), rng.randint(4, 6))
        self.blocked, room = random_floor(floor_rng, *shape, rng.choice([0, 0.15, 0.25]))
        self.room = list(map(tuple, room.tolist()))
        self.keys = {"cell_size": self.size}
        self._draw_map()
        self._draw_threats()
        self._draw_sensors()
        self._draw_sites()
        self._draw_purchase()

    def __getattr__(self, key):
        return self.keys.get(key, DEFAULTS[key])

    def maybe(self, chance, key, *values):
        if self.rng.random() < chance:
            self.keys[key] = self.rng.choice(values)

    def centre(self, cell):
        return (cell[1] + 0.5) * self.size, (cell[0] + 0.5) * self.size

    def position(self, point, names=("map_x", "map_y")):
        """A drawn floor has coordinates of its own, in which y runs upwards."""
        if "floor" not in self.keys:
            return {"x": point[0], "y": point[1]}
        return dict(zip(names, (point[0], len(self.blocked) * self.size - point[1]), strict=True))

    def _draw_map(self):
        rng = self.rng
        form = rng.choice(["grid", "grid", "grid", "strokes", "image", "floor"])
        free = ~self.blocked
        if form == "floor" and free[-1].any() and free[:, -1].any():
            area = shapely.transform(walls_of(free[::-1]), lambda xy: xy * self.size)
            self.keys["floor"] = area
        elif form == "image":
            greys = np.where(self.blocked, 150, 255).repeat(2, 0).repeat(2, 1).astype(np.uint8)
            path = Path(_folder().name, f"{rng.getrandbits(64)}.pgm")
            path.write_bytes(b"P5 %d %d 255\n" % greys.shape[::-1] + greys.tobytes())
            self.keys |= {"map": path, "metres_per_pixel": self.size / 2, "wall_shade": 0.7}
        else:
            drawn = self.blocked.copy()
            for key, cells in (("walls", self.blocked), ("doors", free)):
                if form == "strokes" and cells.any():
                    cell = tuple(rng.choice(np.argwhere(cells).tolist()))
                    drawn[cell] = not drawn[cell]
                    x, y = self.centre(cell)
                    self.keys[key] = [{"x1": x - 0.5, "y1": y, "x2": x + 0.5, "y2": y}]
            self.keys["map"] = drawn

    def _draw_threats(self):
        rng = self.rng
        self.entrances = rng.choices(self.room, k=8 if self.busy else rng.randint(1, 5))
        self.targets = rng.choices(self.room, k=3 if self.busy else rng.randint(1, 3))
        for key, cells in (("entrances", self.entrances), ("targets", self.targets)):
            self.keys[key] = [
                {"id": f"{key}{number}", **self.position(self.centre(cell), "xy")}
                for number, cell in enumerate(cells)
            ]
        self.maybe(0.2, "body_width", 0.3, 1.0)
        self.maybe(0.2, "target_radius", 4.0, 25.0)
        self.casualties = []
        for target in self.keys["targets"]:
            if rng.random() < 0.25:
                density = target["density"] = rng.choice([0.1, 0.4])
                depth = density * self.body_width * self.target_radius
                hurt = 1 - (1 + depth) * math.exp(-depth)
                self.casualties.append(2 * math.pi / (density * self.body_width**2) * hurt)
            else:
                target["casualties"] = rng.choice([0, 20, 20, 20, 25, 31.5])
                self.casualties.append(target["casualties"])
        pairs = list(itertools.product(range(len(self.entrances)), range(len(self.targets))))
        odds = [1] * len(pairs)
        if rng.random() < 0.3:
            odds[1:] = (rng.randint(0, 3) for _ in pairs[1:])
            self.keys["threats"] = [
                {"entrance": f"entrances{start}", "target": f"targets{end}", "probability": odd}
                for (start, end), odd in zip(pairs, odds, strict=True)
            ]
        self.threats = {pair: odd / sum(odds) for pair, odd in zip(pairs, odds, strict=True) if odd}
        self.maybe(1 if self.busy else 0.8, "standoff", 0, 0, 3.0, self.size)
        self.maybe(0.5, "neutralize", 1.0, 1.0, 1.0, 0.9, 0.9, 0.0)
        self.maybe(0.1 if self.busy else 0.4, "attacker", "evasive")
        self.maybe(0.4, "objective", "worst")

    def _draw_sensors(self):
        rng = self.rng
        self.maybe(0.7, "radius", 3.0, 5.0, 7.3, 7.5)
        self.maybe(0.9 if self.busy else 0.5, "rate", 0.005, 0.15, 0.3, 0.3, 1.5, 0)
        self.maybe(0.5, "line_of_sight", True)
        self.maybe(0.3, "headings", 2, 3, 4)
        if "headings" in self.keys:
            self.maybe(0.7, "arc", 90, 100, 180, 250)
        self.types = {None: {"cost": 1, "radius": self.radius, "rate": self.rate, "arc": self.arc}}
        self.on_sale = [None]
        if rng.random() < 0.4:
            self.on_sale = ["post", "mast", "gate"][: rng.randint(1, 3)]
            own_arcs = rng.random() < 0.7
            self.keys["types"] = []
            for name in self.on_sale:
                row = {
                    "id": name,
                    "cost": rng.choice([2, 2, 3, 3.5, 2.1]),
                    "radius": rng.choice([4, 6, 7.5, 12]),
                    "rate": rng.choice([0.03, 0.08, 0.08, 0.4]),
                }
                if own_arcs:
                    row["arc"] = rng.choice([360, 70, 180])
                self.keys["types"].append(row)
                arc = row.get("arc", self.arc) if "headings" in self.keys else 360
                self.types[name] = row | {"arc": arc}
        from_datasheets(rng, self.keys, self.types)

    def _somewhere(self):
        """A cell's centre, any point of it, or one on its edge.

        Shadows from a wall's very face are a millionth off, so the edge is not quite reached there.
        """
        x, y = self.centre(self.rng.choice(self.room))
        across, down = (self.rng.uniform(-0.45, 0.45) * self.size for _ in "xy")
        edge = self.rng.choice([-1, 1]) * (0.499 if self.line_of_sight else 0.5) * self.size
        return self.rng.choice([(x, y), (x + across, y + down), (x + edge, y + down)])

    def _aimed(self, point, kind, facings):
        return (*point, kind, self.rng.choice(facings) if self.types[kind]["arc"] < 360 else None)

    def _rows(self, detectors):
        return [
            {**self.position(point), "type": kind, "facing": facing}
            for *point, kind, facing in detectors
        ]

    def _draw_sites(self):
        rng = self.rng
        forbidden = []
        slots = {}
        if rng.random() < 0.4 and not self.busy:
            points = [self._somewhere() for _ in range(rng.randint(2, 9))]
            self.keys["sites"] = [self.position(point) for point in points]
            if rng.random() < 0.5:
                slots = {point: rng.choice([1, 2, 2, 3]) for point in points}
                for row, point in zip(self.keys["sites"], points, strict=True):
                    row["slots"] = slots[point]
        else:
            if self.attacker == "direct" or self.blocked.size <= 12:
                self.maybe(0.15, "refine", 2)
            if rng.random() < 0.3:
                forbidden = rng.choices(self.room, k=rng.randint(1, 6))
                self.keys["forbidden"] = [self.position(self.centre(cell)) for cell in forbidden]
            parts = (np.arange(self.refine) + 0.5) / self.refine
            points = [
                ((col + across) * self.size, (row + down) * self.size)
                for row, col in np.argwhere(~self.blocked).tolist()
                for across, down in itertools.product(parts.tolist(), repeat=2)
                if (row, col) not in forbidden
            ]
        self.installed = []
        if rng.random() < 0.3:
            point = rng.choice([self._somewhere(), *points[:1]])
            self.installed = [self._aimed(point, rng.choice(list(self.types)), [0, 77, 200])]
            self.keys["installed"] = self._rows(self.installed)
        room = Counter({point: slots.get(point, 1) for point in points})
        self.sites = list((room - Counter(one[:2] for one in self.installed)).elements())

    def _draw_purchase(self):
        rng = self.rng
        headings = [360 * turn / self.headings for turn in range(self.headings)]
        self.offers = [
            (kind, facing)
            for kind in self.on_sale
            for facing in (headings if self.types[kind]["arc"] < 360 else [None])
        ]
        self.fixed = []
        if rng.random() < 0.35:
            points = rng.sample(self.sites, min(rng.randint(0, 2), len(self.sites)))
            self.fixed = [
                self._aimed(at, rng.choice(self.on_sale), [*headings, 33]) for at in points
            ]
            self.keys["fixed"] = self._rows(self.fixed)
            self.sites = list((Counter(self.sites) - Counter(points)).elements())
        more = 6 if self.busy else rng.choice([0, 1, 2, 3, 3, 4, 4, 5, 6])
        while self._plans(more) > MOST_PLANS[self.attacker]:
            more -= 1
        cheapest = min(self.types[kind]["cost"] for kind in self.on_sale)
        if "types" in self.keys:
            self.left = cheapest * (more + rng.choice([0, 0.5, 0.9]))
            self.keys["budget"] = self.left + sum(self.types[one[2]]["cost"] for one in self.fixed)
        else:
            self.left = more
            self.keys["detectors"] = more + len(self.fixed)

    def _plans(self, most):
        return sum(math.comb(len(self.sites), k) * len(self.offers) ** k for k in range(most + 1))

    def case(self):
        by_offer = [self.doses(self.sites, kind, facing) for kind, facing in self.offers]
        doses = np.stack(by_offer, axis=1).reshape(-1, self.given.size)
        sites = np.repeat(np.arange(len(self.sites)), len(self.offers))
        costs = np.tile([self.types[kind]["cost"] for kind, _ in self.offers], len(self.sites))
        totals = every_total(doses, sites, costs, self.left) + self.total(self.fixed)
        optimum = float(self.values(totals).min())
        return Case(self.keys, optimum, self.score, self._methods(optimum))

    def _methods(self, optimum):
        if self.attacker == "evasive":
            # HiGHS is slow with many pairs, and its tolerances cannot prove a tiny objective.
            suits = len(self.threats) <= 2 and optimum > 0.1
            return ("auto", "auto", "compact") if suits else ("auto",)
        plain = self.objective == "expected" and self.arc == 360 and "types" not in self.keys
        return ("auto", "bnb") if plain else ("auto",)

    def score(self, rows):
        allowed = self.sites + [detector[:2] for detector in self.fixed]
        plan = []
        for row in rows:
            kind = row["type"] if "types" in self.keys else None
            x, y = (row[axis] for axis in self.position((0, 0)))
            matches = [at for at in allowed if math.dist(self.position(at).values(), (x, y)) < 1e-6]
            assert matches, f"{row} is at no free site"
            plan.append((*matches[0], kind, row.get("facing")))
        marked = [one for one, row in zip(plan, rows, strict=True) if row.get("fixed")]
        assert Counter(marked) == Counter(self.fixed), "the fixed rows are not those marked"
        assert Counter(one[:2] for one in plan) <= Counter(allowed), "a site is overfull"
        bought = (Counter(plan) - Counter(self.fixed)).elements()
        spend = sum(self.types[one[2]]["cost"] for one in bought)
        assert spend <= self.left + 1e-9, "the plan is past its budget"
        return float(self.values(self.total(plan)[None])[0])

    def total(self, detectors):
        doses = (self.doses([point], kind, facing)[0] for *point, kind, facing in detectors)
        return sum(doses, np.zeros(self.given.size))

    @cached_property
    def given(self):
        lines = len(self.steps) if self.attacker == "evasive" else len(self.routes)
        doses = (self.doses([point], kind, facing)[0] for *point, kind, facing in self.installed)
        return sum(doses, np.zeros(lines))

    def doses(self, points, kind, facing):
        """By point, and by route or by step."""
        radius, rate, arc = (self.types[kind][name] for name in ("radius", "rate", "arc"))
        points = np.reshape(points, (-1, 2))
        corners = np.argwhere(self.blocked & self.line_of_sight)[:, ::-1]
        boxes = np.hstack([corners, corners + 1]) * self.size
        if "floor" in self.keys and self.line_of_sight:
            boxes = np.vstack([boxes, self._outer_walls()])
        legs, shares, entrances = self.legs
        near = self.types[kind]["near"]
        metres = metres_in_view(points, radius, arc, facing or 0, boxes, *legs, True, near)
        too_far = np.linalg.norm(points[:, None] - entrances, axis=2) > radius + 1e-9
        return rate * np.where(too_far, 0, metres) @ shares

    def _outer_walls(self):
        """A drawn floor has a ring of blocked cells round it, which hides part of an approach."""
        height, width = self.blocked.shape
        walls = [(-1, -1, width + 1, 0), (-1, height, width + 1, height + 1)]
        walls += [(-1, -1, 0, height + 1), (width, -1, width + 1, height + 1)]
        return np.array(walls) * self.size

    @cached_property
    def legs(self):
        """Starts and ends; which line has each; and for an approach its entrance, else NaN."""
        if self.attacker == "evasive":
            legs = [(line, *map(self.centre, step), None) for line, step in enumerate(self.steps)]
            lines = len(self.steps)
        else:
            legs = [
                (line, *leg)
                for line, (_, _, cells) in enumerate(self.routes)
                for leg in self._watched([np.array(self.centre(cell)) for cell in cells])
            ]
            lines = len(self.routes)
        starts, ends, entrances = (
            np.reshape([(np.nan,) * 2 if leg[k] is None else leg[k] for leg in legs], (-1, 2))
            for k in (1, 2, 3)
        )
        return (starts, ends), np.eye(lines)[[leg[0] for leg in legs]], entrances

    def _watched(self, points):
        left = sum(itertools.starmap(math.dist, itertools.pairwise(points))) - self.standoff
        if left > 1e-9:
            backwards = (points[0] - points[1]) / math.dist(*points[:2])
            yield points[0] + 30 * backwards, points[0], points[0]
        for start, end in itertools.pairwise(points):
            if left > 1e-9:
                yield start, start + (end - start) * min(1, left / math.dist(start, end)), None
            left -= math.dist(start, end)

    @cached_property
    def routes(self):
        """Each shortest route's target, probability and cells."""
        ends = [(self.entrances[start], self.targets[end]) for start, end in self.threats]
        tied = [routes[:16] for routes in best_routes_between(self.blocked, ends)]
        return [
            (end, probability / len(routes), cells)
            for ((_, end), probability), routes in zip(self.threats.items(), tied, strict=True)
            for cells in routes
        ]

    @cached_property
    def steps(self):
        near = [
            (one, other)
            for one, other in itertools.combinations(self.room, 2)
            if round(math.dist(one, other) ** 2) in (1, 2, 5)
        ]
        lines = shapely.linestrings(np.array(near)[..., ::-1] + 0.5)
        return list(itertools.compress(near, ~shapely.intersects(walls_of(self.blocked), lines)))

    def values(self, totals):
        """The objective of each plan, from a row of its doses."""
        doses = totals + self.given
        if self.attacker == "direct":
            targets, probabilities, _ = zip(*self.routes, strict=True)
        else:
            targets = [end for _, end in self.threats]
            probabilities = list(self.threats.values())
            doses = self._least_doses(np.ascontiguousarray(doses.T)).T
        unstopped = 1 - self.neutralize + self.neutralize * np.exp(-doses)
        harms = np.take(self.casualties, targets) * unstopped
        return harms.max(axis=1) if self.objective == "worst" else harms @ probabilities

    def _least_doses(self, doses):
        """By pair and plan, from each step's dose by plan."""
        node = {cell: number for number, cell in enumerate(self.room)}
        arcs = [(node[one], node[other], step) for step, (one, other) in enumerate(self.steps)]
        arcs += [(head, tail, step) for tail, head, step in reversed(arcs)]
        lengths = self.size * np.array([[math.dist(*step)] for step in self.steps])
        to_go = {}
        for end in {end for _, end in self.threats}:
            walks = least_sums(arcs, len(node), [node[self.targets[end]]], lengths)[:, 0]
            to_go[end] = least_sums(arcs, len(node), walks <= self.standoff + 1e-9, doses)
        return np.array([to_go[end][node[self.entrances[start]]] for start, end in self.threats])
