"""Monitors with a rate, straight from their definition, and small sites to try them on."""

import math
from itertools import combinations, pairwise, product

import numpy as np
from hypothesis import strategies as st

from stockade.monitors import Problem

SAMPLES = 4000  # on each straight piece
BLUR = 0.01  # what sampling may add to or take from a route's dose
TYPES = [
    {"id": "dome", "cost": 3, "radius": 45, "rate": 0.02, "arc": 360},
    {"id": "long", "cost": 2, "radius": 90, "rate": 0.03, "arc": 100},
]


def wkt(points):
    return ", ".join(f"{float(x)!r} {float(y)!r}" for x, y in points)


def box(left, bottom, right, top):
    return [(left, bottom), (right, bottom), (right, top), (left, top), (left, bottom)]


def polygons(*rings):
    return [{"geometry": f"POLYGON (({wkt(ring)}))"} for ring in rings]


def street(**keys):
    """200 m from west to east, with a mast 30 m north of its middle."""
    nodes = [{"id": "west", "x": 0, "y": 0}, {"id": "east", "x": 200, "y": 0}]
    usual = {
        "network": {"data": keys.pop("edges", [{"from": "west", "to": "east"}]), "nodes": nodes},
        "entries": ["west"],
        "exits": ["east"],
        "sites": [{"id": "mast", "x": 100, "y": 30}],
        **({"budget": 3} if "types" in keys else {"monitors": 1, "radius": 50, "rate": 0.01}),
    }
    return Problem(**{**usual, **keys})


@st.composite
def sites(draw):
    """Edges are (tail, head, evasion, one-way, points). Some bend, and some are parallel."""
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    size = draw(st.integers(4, 7))
    nodes = rng.uniform(0, 100, (size, 2))
    links = [*pairwise(range(size)), *(rng.choice(size, 2, replace=False) for _ in range(size))]
    edges = []
    for a, b in links:
        points = [nodes[a], *rng.uniform(0, 100, (rng.integers(2), 2)), nodes[b]]
        edges.append((a, b, rng.choice([1, 0.9, 0.6]), rng.random() < 0.3, np.array(points)))
    mounts, corner = rng.uniform(0, 100, (6, 2)), rng.uniform(20, 60, 2)
    outside = ((mounts < corner) | (mounts > corner + 20)).any(axis=1)
    typed = draw(st.booleans())
    return {
        "nodes": nodes,
        "edges": edges,
        "mounts": mounts[outside][1:],
        "installed": mounts[outside][: draw(st.integers(0, 1))],
        "rings": [np.array(box(*corner, *(corner + 20)))] * draw(st.integers(0, 1)),
        "keys": {"types": TYPES, "budget": draw(st.sampled_from([5, 7, 2, 1])), "headings": 3}
        if typed
        else {"monitors": draw(st.sampled_from([2, 3, 1, 0]))},
    }


def problem_of(site, move=lambda points: points, cut=False):
    """`move` turns or mirrors the site. `cut` draws each edge in two unequal pieces."""
    nodes, edges = list(site["nodes"]), []
    for a, b, evasion, oneway, points in site["edges"]:
        parts = [(a, b, evasion, points)]
        if cut:
            nodes.append(at := 0.7 * points[0] + 0.3 * points[1])
            new = len(nodes) - 1
            parts = [(a, new, evasion, [points[0], at]), (new, b, 1, [at, *points[1:]])]
        edges += [
            {
                "from": f"n{tail}",
                "to": f"n{head}",
                "evasion": chance,
                "oneway": oneway,
                "length": 1,
                "geometry": f"LINESTRING ({wkt(move(np.array(line)))})",
            }
            for tail, head, chance, line in parts
        ]

    def rows(points):
        return [{"id": f"n{i}", "x": x, "y": y} for i, (x, y) in enumerate(move(np.array(points)))]

    return Problem(
        network={"data": edges, "nodes": rows(nodes)},
        entries=["n0"],
        exits=[f"n{len(site['nodes']) - 1}"],
        sites=rows(site["mounts"]),
        installed=rows(site["installed"]) or None,
        obstacles=polygons(*map(move, site["rings"])) or None,
        radius=60,
        rate=0.015,
        **site["keys"],
    )


def _doses(site, at, radius=60, rate=0.015, arc=360, facing=0, **_):
    """By edge."""
    doses, shares = [], (np.arange(SAMPLES)[:, None] + 0.5) / SAMPLES
    for *_, points in site["edges"]:
        metres = 0
        for start, end in pairwise(points):
            rays = start + shares * (end - start) - at
            aside = (np.degrees(np.arctan2(*rays.T)) - facing + 180) % 360 - 180
            seen = (np.hypot(*rays.T) <= radius) & (np.abs(aside) <= arc / 2)
            for ring in site["rings"]:
                near, far = np.sort([(ring[0] - at) / rays, (ring[2] - at) / rays], axis=0)
                seen &= near.max(axis=1).clip(0) > far.min(axis=1).clip(None, 1)
            metres += seen.mean() * math.dist(start, end)
        doses.append(rate * metres)
    return np.array(doses)


def _least_doses(site, added):
    """`added` has a row for each plan."""
    added = added + sum(_doses(site, at) for at in site["installed"])
    least = np.full((len(site["nodes"]), len(added)), np.inf)
    least[0] = 0
    for _, (edge, (a, b, evasion, oneway, _)) in product(least, enumerate(site["edges"])):
        for tail, head in [(a, b)] + [(b, a)] * (not oneway):
            least[head] = np.minimum(least[head], least[tail] + added[:, edge] - math.log(evasion))
    return least[-1]


def dose_of(site, plan):
    kinds, added = {kind["id"]: kind for kind in TYPES}, np.zeros(len(site["edges"]))
    for row in plan:
        kind = kinds.get(row["type"], {})
        added += _doses(site, np.array([row["x"], row["y"]]), **kind, facing=row.get("facing") or 0)
    return _least_doses(site, added[None])[0]


def best_dose(site):
    keys, aims = site["keys"], [{"cost": 1}]
    if "types" in keys:
        aims = [TYPES[0], *({**TYPES[1], "facing": facing} for facing in (0, 120, 240))]
    choices = [
        (mount, aim["cost"], _doses(site, at, **aim))
        for (mount, at), aim in product(enumerate(site["mounts"]), aims)
    ]
    added = [
        sum((doses for _, _, doses in plan), np.zeros(len(site["edges"])))
        for size in range(4)
        for plan in combinations(choices, size)
        if len({mount for mount, _, _ in plan}) == size
        and sum(cost for _, cost, _ in plan) <= keys.get("budget", keys.get("monitors"))
    ]
    return _least_doses(site, np.array(added)).max()
