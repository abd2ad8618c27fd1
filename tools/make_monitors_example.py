"""Writes the tables of the bundled `monitors` examples: an invented port, and a random field."""

import csv
from itertools import combinations, product
from pathlib import Path

import numpy as np

EXAMPLES = Path(__file__).parents[1] / "src/stockade/examples"
ACROSS, DEEP = 17, 8  # junctions along the quay, and from the quay to the fence
ENTRIES = {1: "Rail gate", 4: "Culvert", 8: "Main gate", 12: "Scrub fence", 15: "Dune path"}
BERTHS = {2: "Berth 1", 5: "Berth 2", 8: "Berth 3", 11: "Berth 4", 14: "Fuel jetty"}
# Sheds and tanks, as the junctions that they cover.
BUILT_ON = {(3, 3), (3, 4), (4, 3), (4, 4), (9, 2), (10, 2), (10, 5), (13, 3), (14, 3), (14, 4)}
BUILT_ON |= {(7, 5), (6, 2)}


def junctions(rng):
    """Lanes fan out from a curved quay. Each junction has a name and a position in metres."""
    found = {}
    for lane, depth in product(range(ACROSS), range(DEEP)):
        named = {0: BERTHS, DEEP - 1: ENTRIES}.get(depth)
        if (lane, depth) in BUILT_ON or (named and lane not in named):
            continue
        angle, radius = (lane - ACROSS // 2) * 0.05, 1100 + 62 * depth
        x, y = radius * np.array([np.sin(angle), np.cos(angle)]) + rng.uniform(-7, 7, 2)
        name = named[lane] if named else f"{'ABCDEFGHIJKLMNOPQ'[lane]}{depth}"
        found[lane, depth] = name, round(x + 600), round(y - 1000)
    return found


def paths(found, rng):
    """Staff notice a stranger most often on the main road and near the quay."""
    for one, other in combinations(found, 2):
        across, deep = abs(one[0] - other[0]), abs(one[1] - other[1])
        inner = min(one[1], other[1]) > 0 and max(one[1], other[1]) < DEEP - 1
        if across + deep == 1 or (across == deep == 1 and inner and rng.random() < 0.12):
            busy = 0.06 * (one[0] == other[0] == 8) + 0.04 * (min(one[1], other[1]) < 2)
            yield found[one][0], found[other][0], f"{1 - busy - rng.uniform(0.005, 0.06):.3f}"


def write(name, header, rows):
    (EXAMPLES / name).parent.mkdir(exist_ok=True)
    with (EXAMPLES / name).open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows([header, *rows])


def main():
    rng = np.random.default_rng(11)
    found = junctions(rng)
    write("monitors/junctions.csv", ("id", "x", "y"), found.values())
    write("monitors/paths.csv", ("from", "to", "evasion"), paths(found, rng))
    masts = [(f"Mast {n}", x + 9, y + 9) for at, (n, x, y) in found.items() if sum(at) % 2]
    write("monitors/masts.csv", ("id", "x", "y"), masts)
    arcs = [(*arc, f"{rng.uniform(0.4, 1):.3f}") for arc in product(range(9), range(6), range(6))]
    write("monitors-field/arcs.csv", ("column", "from_row", "to_row", "evasion"), arcs)


if __name__ == "__main__":
    main()
