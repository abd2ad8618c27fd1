"""Writes the water, berths and vessel positions of the `sonar` example, all of them invented."""

import json
from pathlib import Path

import numpy as np
import shapely

from stockade.geo.projection import Plane

TARGET = Path(__file__).parents[1] / "src/stockade/examples/sonar"
PLANE = Plane((-20.0, 47.0))  # in the open Atlantic, so that it is no real port

# In metres east and north. The sea is to the west, and a river comes in from the north-east.
COAST = [(-1700, 900), (-900, 950), (-450, 800), (-100, 1150), (550, 1150), (800, 800)]
COAST += [(1250, 1350), (1550, 1200), (1200, 550), (1500, 100), (1450, -550), (900, -1100)]
COAST += [(100, -1100), (-450, -800), (-1000, -1000), (-1700, -950)]
WALLS = [
    [(-450, 850), (-750, 200)],  # the two breakwaters
    [(-450, -850), (-800, -200)],
    [(450, -1150), (450, -600)],  # a pier
]
ISLAND = shapely.Point(450, 150).buffer(170, quad_segs=3)
LAND = shapely.union_all([ISLAND, *(shapely.LineString(one).buffer(15, 1) for one in WALLS)])
WATER = shapely.Polygon(COAST).difference(LAND)

CELLS = WATER.buffer(-80)  # positions this far out lie in a water cell

BERTHS = [
    ("Gas terminal", 800, -1110, 30),
    ("Cruise quay", 200, 1160, 20),
    ("Car terminal", 1490, -200, 12),
    ("Fuel jetty", -595, -550, 15),  # on the inner side of a breakwater
]
APPROACH = [(-1650, 0), (-750, 0)]
# A lane's AIS type, its course, and its calls in each month from January to June.
LANES = [
    (80, [(0, -250), (750, -450), (780, -1000)], [6, 5, 3, 1, 1, 1]),
    (60, [(-100, 350), (200, 1050)], [0, 0, 1, 4, 8, 10]),
    (70, [(300, -200), (1400, -200)], [2, 4, 7, 6, 2, 1]),
    (79, [(300, 500), (900, 600), (1380, 1230)], [3, 2, 2, 2, 3, 3]),
]
METRES_BETWEEN_REPORTS = 120


def positions(rng):
    for lane, (kind, course, calls) in enumerate(LANES):
        for month, number in enumerate(calls, 1):
            for call in range(number):
                turns = np.array(APPROACH + course, float)
                turns += rng.normal(0, 60, turns.shape) * np.linspace(2, 0.5, len(turns))[:, None]
                line = shapely.LineString(turns)
                points = line.interpolate(np.arange(0, line.length, METRES_BETWEEN_REPORTS))
                afloat = points[shapely.contains(CELLS, points)]
                for lon, lat in PLANE.restore(shapely.get_coordinates(afloat)):
                    day = f"2026-{month:02}-{1 + 2 * call:02}"
                    yield f"{100 * (lane + 1) + call},{day},{lon:.4f},{lat:.4f},{kind}"


def main():
    water = shapely.transform(WATER, lambda points: PLANE.restore(points).round(6))
    (TARGET / "water.geojson").write_text(json.dumps(shapely.geometry.mapping(water)) + "\n")
    places = PLANE.restore(np.array([berth[1:3] for berth in BERTHS], float))
    berths = [
        f"{name},{lon:.5f},{lat:.5f},{criticality}"
        for (name, _, _, criticality), (lon, lat) in zip(BERTHS, places, strict=True)
    ]
    (TARGET / "berths.csv").write_text("\n".join(["name,lon,lat,criticality", *berths, ""]))
    rows = positions(np.random.default_rng(0))
    (TARGET / "traffic.csv").write_text("\n".join(["vessel,time,lon,lat,vessel_type", *rows, ""]))


if __name__ == "__main__":
    main()
