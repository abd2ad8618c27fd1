"""Small random sites and fields for the soak, each with its optimum from trying every plan."""

import math
from collections import Counter
from itertools import pairwise, product

import numpy as np

from stockade.monitors import Problem
from tests.geo.plain_sight import every_total, from_datasheets, least_sums, metres_in_view
from tests.monitors import brute
from tests.monitors.sites import box, polygons, wkt
from tests.soak.case import Case

NOT_DRAWN = {
    "absolute_gap": "It only stops method exact sooner, and the soak asks for a relative gap.",
    "max_snap": "It only refuses a site that is far from the network.",
    "distance_unit": "It is only a label.",
}
MOST_PLANS = 6_000


def draw(rng):
    return Watched(rng).case() if rng.random() < 0.5 else _at_midpoints(rng)


def _point(rng, on_lattice):
    """On a lattice, many distances and doses tie."""
    if on_lattice:
        return 20.0 * rng.randint(0, 5), 20.0 * rng.randint(0, 5)
    return rng.uniform(0, 100), rng.uniform(0, 100)


def _points(rng, count, on_lattice):
    """Up to so many, all different."""
    return list(dict.fromkeys(_point(rng, on_lattice) for _ in range(count)))


def _rows(points):
    return [{"x": x, "y": y} for x, y in points]


def _network(rng, on_lattice, bends):
    """The keys, the nodes, and each link's tail, head, evasion, one-way flag and points."""
    nodes = sorted({(0.0, 40.0), (100.0, 60.0), *_points(rng, rng.randint(2, 7), on_lattice)})
    ends = [*pairwise(range(len(nodes))), *(rng.sample(range(len(nodes)), 2) for _ in nodes)]
    levels = rng.choice([[1], [1, 1, 0.9, 0.6]])
    links = []
    for tail, head in ends:
        middle = [_point(rng, False)] if bends and rng.random() < 0.3 else []
        points = [nodes[tail], *middle, nodes[head]]
        links.append((tail, head, rng.choice(levels), rng.random() < 0.25, points))
    edges = [
        {"from": f"n{tail}", "to": f"n{head}", "evasion": evasion, "oneway": oneway}
        | ({"geometry": f"LINESTRING ({wkt(points)})"} if bends else {})
        for tail, head, evasion, oneway, points in links
    ]
    named = [{"id": f"n{number}", **row} for number, row in enumerate(_rows(nodes))]
    some = rng.randint(1, 2) if len(nodes) > 3 else 1
    keys = {
        "network": {"data": edges, "nodes": named},
        "entries": [node["id"] for node in named[:some]],
        "exits": [node["id"] for node in named[-some:]],
    }
    return keys, nodes, links


def _field(rng):
    columns, rows = rng.randint(2, 6), rng.randint(2, 4)
    levels = rng.choice([[rng.uniform(0.05, 1) for _ in range(30)], [0.5, 1.0], [1.0]])
    arcs = [
        {"column": column, "from_row": start, "to_row": end, "evasion": rng.choice(levels)}
        for column, start, end in product(range(columns - 1), range(rows), range(rows))
    ]
    height = rng.choice([100, 100, 160])
    return {"width": 100, "height": height, "columns": columns, "rows": rows, "arcs": arcs}


def _one_look(rng):
    """The keys of a monitor that gets one look at each arc."""
    reach = rng.choice([15, 40, 70, 250])
    keys = {"radius": reach, "min_evasion": rng.choice([0.01, 0.25, 0.75])}
    if rng.random() < 0.35:
        curve = brute.CURVES[rng.choice(sorted(brute.CURVES))]
        keys = {"curve": [{"distance": d * (reach + 0.123), "evasion": e} for d, e in curve]}
    if rng.random() < 0.35:
        keys["norm"] = "l2"
    if rng.random() < 0.35:
        keys["arc_factor"] = "per_monitor"
    if rng.random() < 0.3:
        keys["installed"] = _rows([_point(rng, False)])
    return keys


def _suits_exact(keys):
    """It needs the paper's norm and curve, and is slow if a monitor has many arcs in reach."""
    plain = keys.keys().isdisjoint({"curve", "norm"})
    return plain and keys["radius"] < 50 and len(keys.get("arcs", ())) <= 32


def _at_midpoints(rng):
    """The paper's model. Off fixed sites, a sample of places only brackets the optimum."""
    on_lattice = rng.random() < 0.3
    on_field = rng.random() < 0.6
    keys = (_field(rng) if on_field else _network(rng, on_lattice, False)[0]) | _one_look(rng)
    placement = rng.choice(["grid", "grid", "sites", "midcolumn", "anywhere"])
    places = _points(rng, 40, False)
    if placement == "grid" and on_field:
        keys |= {"placement": "grid", "sites_per_column": rng.randint(2, 4)}
        places = brute.sites_of(Problem(**keys, monitors=0))
    elif placement in ("grid", "sites"):
        places = _points(rng, rng.randint(1, 10), on_lattice)
        keys["sites"] = _rows(places)
    elif placement == "midcolumn" and on_field:
        keys["placement"] = "midcolumn"
        spacing = keys["width"] / (keys["columns"] - 1)
        places = [((x // spacing + 0.5) * spacing, y) for x, y in places]
    on_sites = placement in ("grid", "sites")
    more = rng.choice([0, 1, 2, 3, 3, 4, 5, 6] if on_sites else [0, 1, 1, 2, 2])
    while math.comb(len(places) + more - 1, more) > MOST_PLANS:
        more -= 1
    fixed = []
    if rng.random() < 0.35:
        fixed = rng.choices(places, k=rng.randint(0, 2))
        keys["fixed"] = _rows(fixed)
    keys["monitors"] = more + len(fixed)
    methods = ("auto",)
    if on_sites and more <= 2:
        methods = ("auto", "auto", "fdf")
    elif not on_sites and more <= 1 and _suits_exact(keys):
        keys["improve"] = rng.random() < 0.5
        methods = ("auto", "auto", "exact")
    problem = Problem(**keys)

    def score(rows):
        points = [(row["x"], row["y"]) for row in rows]
        marked = [point for point, row in zip(points, rows, strict=True) if row.get("fixed")]
        assert len(points) <= problem.monitors, "the plan has too many monitors"
        assert np.allclose(marked, fixed), "the fixed rows are not those marked"
        for point in points if on_sites else ():
            assert min(math.dist(point, site) for site in places) < 1e-9, f"{point} is no site"
        return float(brute.best_chances(problem, points, [range(len(points))])[0])

    best = float(brute.optimum(problem, places))
    exact = on_sites or not more
    return Case(keys, best if exact else (0.0, best), score, methods, proves=on_sites)


class Watched:
    """Monitors with a rate. Each is (x, y, type, facing), and type None is standard."""

    def __init__(self, rng):
        self.rng = rng
        self.on_lattice = rng.random() < 0.3
        self.keys, self.nodes, self.links = _network(rng, self.on_lattice, bends=True)
        self._draw_sensors()
        self._draw_sites()
        self._draw_purchase()

    def _draw_sensors(self):
        rng = self.rng
        standard = {"radius": rng.choice([20, 40, 60]), "rate": rng.choice([0, *[0.015, 0.1] * 6])}
        self.keys |= standard
        if rng.random() < 0.4:
            self.keys["headings"] = rng.choice([2, 3, 4])
            if rng.random() < 0.7:
                self.keys["arc"] = rng.choice([90, 100, 180, 250])
        arc = self.keys.get("arc", 360)
        self.types = {None: {**standard, "cost": 1, "arc": arc}}
        self.on_sale = [None]
        if rng.random() < 0.45:
            self.on_sale = ["dome", "long", "post"][: rng.randint(1, 3)]
            own_arcs = rng.random() < 0.7
            self.keys["types"] = []
            for name in self.on_sale:
                row = {
                    "id": name,
                    "cost": rng.choice([2, 2, 3, 3.5, 2.1]),
                    "radius": rng.choice([20, 45, 90]),
                    "rate": rng.choice([0.01, 0.02, 0.02, 0.08]),
                }
                if own_arcs:
                    row["arc"] = rng.choice([360, 70, 180])
                self.keys["types"].append(row)
                aimed = "headings" in self.keys
                self.types[name] = row | {"arc": row.get("arc", arc) if aimed else 360}
        from_datasheets(rng, self.keys, self.types)

    def _draw_sites(self):
        """Some stand beside an obstacle, are listed twice, or have a monitor installed."""
        rng = self.rng
        self.boxes = []
        points = self.nodes
        listed = rng.random() < 0.7
        if listed:
            points = [_point(rng, self.on_lattice) for _ in range(rng.randint(2, 10))]
            points += points[: rng.randint(0, 1)]
        if rng.random() < 0.4:
            left, bottom = rng.uniform(20, 60), rng.uniform(20, 60)
            right, top = left + 20, bottom + 15
            self.boxes = [(left, bottom, right, top)]
            self.keys["obstacles"] = polygons(box(*self.boxes[0]))
            points = [(x, y) for x, y in points if not (left < x < right and bottom < y < top)]
            if listed:
                points.append((left - 0.01, bottom + rng.uniform(1, 14)))
        if listed:
            self.keys["sites"] = _rows(points)
        self.sites = list(points)
        if listed and rng.random() < 0.4:
            for row, point in zip(self.keys["sites"], points, strict=True):
                row["slots"] = rng.choice([1, 1, 2, 3])
                self.sites += [point] * (row["slots"] - 1)
        self.installed = []
        if rng.random() < 0.3:
            self.installed = [self._aimed(points[0], rng.choice(list(self.types)), [0, 77, 200])]
            self.keys["installed"] = self._rows(self.installed)

    def _aimed(self, point, kind, facings):
        return (*point, kind, self.rng.choice(facings) if self.types[kind]["arc"] < 360 else None)

    def _rows(self, monitors):
        return [dict(zip(("x", "y", "type", "facing"), one, strict=True)) for one in monitors]

    def _draw_purchase(self):
        rng = self.rng
        ways = self.keys.get("headings", 1)
        headings = [360 * turn / ways for turn in range(ways)]
        self.offers = [
            (kind, facing)
            for kind in self.on_sale
            for facing in (headings if self.types[kind]["arc"] < 360 else [None])
        ]
        self.fixed = []
        self.free = rng.sample(self.sites, len(self.sites))
        if rng.random() < 0.35:
            for _ in range(min(rng.randint(0, 2), len(self.free))):
                kind = rng.choice(self.on_sale)
                self.fixed.append(self._aimed(self.free.pop(), kind, [*headings, 33]))
            self.keys["fixed"] = self._rows(self.fixed)
        more = rng.choice([0, 1, 2, 3, 3, 4, 4, 5, 6])
        while self._plans(more) > MOST_PLANS:
            more -= 1
        if "types" in self.keys:
            cheapest = min(self.types[kind]["cost"] for kind in self.on_sale)
            self.left = cheapest * (more + rng.choice([0, 0.5, 0.9]))
            self.keys["budget"] = self.left + self._spend(self.fixed)
        else:
            self.left = more
            self.keys["monitors"] = more + len(self.fixed)

    def _plans(self, most):
        return sum(math.comb(len(self.free), k) * len(self.offers) ** k for k in range(most + 1))

    def _spend(self, monitors):
        return sum(self.types[kind]["cost"] for _, _, kind, _ in monitors)

    def case(self):
        by_offer = [self.doses(self.free, kind, facing) for kind, facing in self.offers]
        doses = np.stack(by_offer, axis=1).reshape(-1, len(self.links))
        sites = np.repeat(np.arange(len(self.free)), len(self.offers))
        costs = np.tile([self.types[kind]["cost"] for kind, _ in self.offers], len(self.free))
        totals = every_total(doses, sites, costs, self.left) + self.total(self.fixed)
        best = float(self.values(totals).min())
        return Case(self.keys, best, self.score, ("auto", "auto", "compact"))

    def score(self, rows):
        typed = "types" in self.keys
        plan = [(r["x"], r["y"], r["type"] if typed else None, r.get("facing")) for r in rows]
        marked = [one for one, row in zip(plan, rows, strict=True) if row.get("fixed")]
        assert Counter(marked) == Counter(self.fixed), "the fixed rows are not those marked"
        assert Counter(one[:2] for one in plan) <= Counter(self.sites), "a site is overfull"
        assert self._spend(plan) <= self.left + self._spend(self.fixed) + 1e-9, "past the budget"
        return float(self.values(self.total(plan)[None])[0])

    def doses(self, points, kind, facing):
        """By point and link."""
        radius, rate, arc = (self.types[kind][name] for name in ("radius", "rate", "arc"))
        legs = [(link, *leg) for link, one in enumerate(self.links) for leg in pairwise(one[-1])]
        links, starts, ends = zip(*legs, strict=True)
        near = self.types[kind]["near"]
        metres = metres_in_view(
            points, radius, arc, facing or 0, self.boxes, starts, ends, near=near
        )
        return rate * metres @ np.eye(len(self.links))[list(links)]

    def total(self, monitors):
        doses = (self.doses([point], kind, facing)[0] for *point, kind, facing in monitors)
        return sum(doses, np.zeros(len(self.links)))

    def values(self, totals):
        """The objective of each plan, from a row of its doses."""
        exposures = totals + self.total(self.installed) - np.log([one[2] for one in self.links])
        arcs = [(tail, head, link) for link, (tail, head, *_) in enumerate(self.links)]
        arcs += [(head, tail, link) for tail, head, link in arcs if not self.links[link][3]]
        entries, exits = ([int(id_[1:]) for id_ in self.keys[key]] for key in ("entries", "exits"))
        least = least_sums(arcs, len(self.nodes), entries, np.ascontiguousarray(exposures.T))
        return np.exp(-least[exits].min(axis=0))
