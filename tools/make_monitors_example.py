"""Writes the tables of the bundled `monitors` examples: an invented port, and a random field."""

import csv
from itertools import combinations, product
from pathlib import Path

import numpy as np
import shapely

EXAMPLES = Path(__file__).parents[1] / "src/stockade/examples"
ACROSS, DEEP = 17, 8  # junctions along the quay, and from the quay to the fence
ENTRIES = {1: "Rail gate", 4: "Culvert", 8: "Main gate", 12: "Scrub fence", 15: "Dune path"}
BERTHS = {2: "Berth 1", 5: "Berth 2", 8: "Berth 3", 11: "Berth 4", 14: "Fuel jetty"}
# Sheds and tanks, as the junctions that they cover.
BUILT_ON = {(3, 3), (3, 4), (4, 3), (4, 4), (9, 2), (10, 2), (10, 5), (13, 3), (14, 3), (14, 4)}
BUILT_ON |= {(7, 5), (6, 2)}
TANKS = {(13, 3), (14, 3), (14, 4)}


def junctions(rng):
    """Lanes fan out from a curved quay. Each junction has a name and a position in metres."""
    found = {}
    for lane, depth in product(range(ACROSS), range(DEEP)):
        named = {0: BERTHS, DEEP - 1: ENTRIES}.get(depth)
        if (lane, depth) in BUILT_ON or (named and lane not in named):
            continue
        x, y = np.array(_at(lane, depth).coords[0]) + rng.uniform(-7, 7, 2)
        name = named[lane] if named else f"{'ABCDEFGHIJKLMNOPQ'[lane]}{depth}"
        found[lane, depth] = name, round(x), round(y)
    return found


def paths(found, rng):
    """Staff notice a stranger most often on the main road and near the quay."""
    for one, other in combinations(found, 2):
        across, deep = abs(one[0] - other[0]), abs(one[1] - other[1])
        inner = min(one[1], other[1]) > 0 and max(one[1], other[1]) < DEEP - 1
        if across + deep == 1 or (across == deep == 1 and inner and rng.random() < 0.12):
            busy = 0.06 * (one[0] == other[0] == 8) + 0.04 * (min(one[1], other[1]) < 2)
            yield found[one][0], found[other][0], f"{1 - busy - rng.uniform(0.005, 0.06):.3f}"


def buildings(keep_clear):
    """Sheds and tanks where there are no junctions, and stacks of containers between the lanes."""
    shapes = [_at(*cell).buffer(24, quad_segs=3) for cell in sorted(TANKS)]
    shapes += [_block(lane, depth, 0.55, 0.55) for lane, depth in sorted(BUILT_ON - TANKS)]
    shapes += [
        _block(lane + 0.5, depth + 0.5, 0.22, 0.26)
        for lane, depth in product(range(ACROSS - 1), range(1, DEEP - 2))
        if (lane + 2 * depth) % 3 == 0
    ]
    return [
        part
        for part in shapely.get_parts(shapely.union_all(shapes))
        if not part.intersects(keep_clear)
    ]


def _at(lane, depth):
    angle, radius = (lane - ACROSS // 2) * 0.05, 1100 + 62 * depth
    return shapely.Point(radius * np.sin(angle) + 600, radius * np.cos(angle) - 1000)


def _block(lane, depth, wide, deep):
    corners = ((-1, -1), (1, -1), (1, 1), (-1, 1))
    return shapely.Polygon([_at(lane + a * wide, depth + b * deep) for a, b in corners])


def write(name, header, rows):
    (EXAMPLES / name).parent.mkdir(exist_ok=True)
    with (EXAMPLES / name).open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows([header, *rows])


def main():
    rng = np.random.default_rng(11)
    found = junctions(rng)
    write("monitors/junctions.csv", ("id", "x", "y"), found.values())
    write("monitors/paths.csv", ("from", "to", "evasion"), links := list(paths(found, rng)))
    masts = [(f"Mast {n}", x + 9, y + 9) for at, (n, x, y) in found.items() if sum(at) % 2]
    write("monitors/masts.csv", ("id", "x", "y"), masts)
    at = {name: (x, y) for name, x, y in found.values()}
    used = [shapely.LineString([at[a], at[b]]) for a, b, _ in links]
    used += [shapely.Point(x, y) for _, x, y in masts]
    shapes = shapely.to_wkt(buildings(shapely.union_all(used).buffer(2)), rounding_precision=0)
    write("monitors/buildings.csv", ("geometry",), shapes[:, None])
    arcs = [(*arc, f"{rng.uniform(0.4, 1):.3f}") for arc in product(range(9), range(6), range(6))]
    write("monitors-field/arcs.csv", ("column", "from_row", "to_row", "evasion"), arcs)


if __name__ == "__main__":
    main()
