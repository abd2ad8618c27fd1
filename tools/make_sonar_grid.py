"""Writes the cells of the `sonar-dissertation` example: an invented harbour over 12 months."""

import math
from pathlib import Path

import numpy as np
import shapely

TARGET = Path(__file__).parents[1] / "src/stockade/examples/sonar-dissertation/cells.csv"
ROWS, COLUMNS = 18, 26

# In cell widths east and south. The sea is to the west, and a river comes in from the north-east.
COAST = [(-1, 1), (4, 2.5), (8, 4.5), (11, 1), (16, 0.5), (19, 3), (23, -1), (27, -1), (22.5, 5.5)]
COAST += [(24.5, 9), (23, 13), (18, 15.5), (13, 14), (9, 10.5), (5, 12.5), (-1, 15.5)]
WATER = shapely.Polygon(COAST).difference(shapely.Point(15.5, 7).buffer(1.4))

# A lane's course, its criticality, how far that swings with the season, and its busiest month.
LANES = [
    ([(-1, 8), (8, 7.5), (13, 11), (19, 13.5)], 4, 0.7, 1),  # gas carriers
    ([(-1, 5), (8, 7), (13, 2)], 3, 0.95, 7),  # cruise ships
    ([(8, 7.5), (14, 4.5), (20, 5), (24.5, 0)], 2.5, 0.9, 10),  # grain barges
    ([(13, 11), (19, 9.5), (23.5, 9)], 2.5, 0.8, 4),  # car carriers
]
BERTH_FACTOR = 2.5


def criticality(point, month):
    total = 0.2
    for course, level, swing, peak in LANES:
        season = 1 + swing * math.cos(2 * math.pi * (month - peak) / 12)
        lane = math.exp(-(shapely.LineString(course).distance(point) ** 2))
        berth = math.exp(-(shapely.Point(course[-1]).distance(point) ** 2) / 3)
        total += level * season * (lane + BERTH_FACTOR * berth)
    return total


def main():
    lines = ["row,col,period,criticality"]
    for month, row, col in np.ndindex(12, ROWS, COLUMNS):
        point = shapely.Point(col + row % 2 / 2, row * math.sqrt(3) / 2)
        if WATER.contains(point):
            lines.append(f"{row},{col},{month + 1},{round(criticality(point, month + 1), 1):g}")
    TARGET.write_text("\n".join(lines) + "\n")


if __name__ == "__main__":
    main()
