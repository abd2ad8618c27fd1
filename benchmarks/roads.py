"""`roads` beside `compact` and `ranked`, its depth overlay beside rasterstats, and a county."""

from __future__ import annotations

import tempfile
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

import stockade
from benchmarks.harness import DATA, Row, Timing, isolated, measure
from stockade.geo.hazards.rasters import Raster

CASES = DATA.parent / "cases/roads"
PROJECT_CASES = (
    "projects",
    "projects-by-distance",
    "in-money",
    "net-benefit",
    "planned-sites",
    "trips",
)
RACES = ("race-miami-every-link", "race-miami-by-distance", "race-quelimane")
BLOCK = 200  # metres between junctions
# Each return period, with the share of the links that it closes.
PERIODS = {5: 0.02, 10: 0.035, 25: 0.055, 100: 0.08, 500: 0.1}
OPTIONS = [
    {"id": "raise", "cost_per_km": 1, "withstands": 1},
    {"id": "embank", "cost_per_km": 2.5, "withstands": 2},
]
COUNTY_STANDARDS = {"within 8 km": {"within": 8000}, "by distance": {"unserved_distance": 30_000}}
CRS = "EPSG:32615"
CORNER = np.array([400_000, 4_000_000])
# `compact` gets 60 times as long as `auto` took, and at least so many seconds.
SECONDS_ON_CASES = 6
SECONDS_ON_GRIDS = 30


def heights(x, y, side):
    """Winding valleys, about 5 km apart, which cut the land into pieces."""
    x, y = (np.float32(axis * max(1, 30 / side) / 1000) for axis in (x, y))
    east = np.sin(0.63 * x + 1.1 * np.sin(0.45 * y) + 0.3 * np.sin(1.7 * y))
    north = np.sin(0.55 * y + 1.3 * np.sin(0.37 * x + 1) + 0.3 * np.sin(1.9 * x))
    return 3 * np.minimum(np.abs(east), np.abs(north)) * (2 + np.sin(0.2 * x + 0.3 * y)) + np.sin(
        0.8 * x + 0.5 * y
    )


def write_floods(folder, side, cells, levels):
    import rasterio
    from rasterio.transform import from_origin

    size = side * BLOCK / cells
    grid = from_origin(CORNER[0] - BLOCK / 2, CORNER[1] + (side - 0.5) * BLOCK, size, size)
    profile = {"driver": "GTiff", "width": cells, "height": cells, "count": 1, "dtype": "uint16"}
    profile |= {"crs": CRS, "transform": grid, "tiled": True, "compress": "zstd", "zstd_level": 1}
    files = [rasterio.open(folder / f"{period}.tif", "w", **profile) for period in PERIODS]
    x = (np.arange(cells) + 0.5) * size - BLOCK / 2
    for top in range(0, cells, 256):
        ground = heights(x[None], x[::-1][top : top + 256, None], side)
        for file, level in zip(files, levels, strict=True):
            window = (top, top + len(ground)), (0, cells)
            file.write(
                (100 * (np.float32(level) - ground)).clip(0).astype(np.uint16), 1, window=window
            )
    for file in files:
        file.close()


def county(folder, side, points, facilities, cells):
    """The keys of a street grid with a tenth of its links flooded. The rasters go in `folder`."""
    rng = np.random.default_rng(0)
    numbers = np.arange(side * side).reshape(side, side)
    places = BLOCK * np.indices((side, side)).reshape(2, -1).T + rng.uniform(
        -60, 60, (side * side, 2)
    )
    ends = np.hstack([[part[:-1].ravel(), part[1:].ravel()] for part in (numbers, numbers.T)]).T
    ends = ends[rng.random(len(ends)) < 0.85]
    along = np.linspace(0, 1, 30)[:, None, None]
    lowest = heights(*(places[ends[:, 0]] * along + places[ends[:, 1]] * (1 - along)).T, side).min(
        axis=1
    )
    if not (folder / "500.tif").exists():
        write_floods(folder, side, cells, np.quantile(lowest, list(PERIODS.values())) + 0.3)

    def table(prefix, positions, **columns):
        rows = [
            {"id": f"{prefix}{k}", "x": x, "y": y}
            for k, (x, y) in enumerate((positions + CORNER).tolist())
        ]
        for name, cells in columns.items():
            rows = [row | {name: cell} for row, cell in zip(rows, cells.tolist(), strict=True)]
        return {"data": rows, "crs": CRS}

    def anywhere(count):
        return rng.uniform(0, (side - 1) * BLOCK, (count, 2))

    flooded_km = len(ends) * PERIODS[500] * BLOCK / 1000
    return {
        "network": {
            "data": [{"from": f"n{a}", "to": f"n{b}"} for a, b in ends.tolist()],
            "nodes": table("n", places),
        },
        "demand": table("H", anywhere(points), weight=rng.integers(20, 300, points)),
        "facilities": table("F", anywhere(facilities)),
        "events": [
            {"id": f"{period}-year", "return_period": period, "days": 1 + k}
            | {"depth": {"file": str(folder / f"{period}.tif"), "unit": "cm"}}
            for k, period in enumerate(PERIODS)
        ],
        "options": OPTIONS,
        "budget": round(max(1.5, 0.015 * flooded_km), 1),
    }


def _beside_compact(name, problem, seconds) -> Row:
    auto = measure(problem, gap=1e-6)
    limit = max(seconds, 60 * auto.seconds)
    return Row("roads", name, auto, measure(problem, "compact", gap=1e-6, time_limit=limit))


def _beside_ranked(name, problem) -> Row:
    auto = measure(problem, time_limit=30)
    ranked = measure(problem, "ranked")
    nothing = auto.result.baseline
    ours, theirs = (1 - one.objective / nothing for one in (auto, ranked))
    note = f"removes {ours:.1%} of the loss, and ranked {theirs:.1%}"
    return Row("roads", name, auto, ranked, note)


def _overlay(method, case) -> Timing:
    """The greatest depth on each link. Its objective is their sum, to show that the two agree."""
    from rasterstats import zonal_stats

    problem = stockade.load(CASES / f"{case}.toml")
    courses = problem.network.courses
    path = list(problem.events.rasters.values())[-1].path
    shapes = list(courses.shapes())
    began = time.perf_counter()
    if method == "auto":
        depths = np.nan_to_num(Raster.open(path).overlay(courses).depths)
    else:
        depths = [
            one["max"] or 0 for one in zonal_stats(shapes, str(path), stats="max", all_touched=True)
        ]
    return Timing(method, time.perf_counter() - began, objective=float(np.nansum(depths)))


def _county(folder, standard) -> Timing:
    problem = stockade.roads.Problem(**county(folder, 243, 5000, 50, 20_000), **standard)
    began = time.perf_counter()
    result = stockade.solve(problem, time_limit=60)
    seconds = time.perf_counter() - began  # with the report's comparisons and its map
    return Timing(
        "auto", seconds, result.stopped_by != "time", result.objective, result.gap, result=result
    )


def counties() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        county(Path(folder), 243, 1, 1, 20_000)  # so that writing the rasters is not measured
        for kind, standard in COUNTY_STANDARDS.items():
            timing = isolated(_county, Path(folder), standard)
            result = timing.result
            note = (
                f"all cores, report included; read in {result.seconds['read']:.0f} s; "
                f"removes {1 - result.objective / result.baseline:.1%} of the loss"
            )
            name = f"county, {kind}: 100,000 links, 5,000 points, 5 floods"
            yield Row("roads", name, replace(timing, result=None), note=note)


def _town(side, points, facilities, **standard):
    with tempfile.TemporaryDirectory() as folder:
        keys = county(Path(folder), side, points, facilities, max(512, 10 * side))
        return stockade.roads.Problem(**keys, **standard)


def grids(sides) -> Iterator[Row]:
    for side in sides:
        problem = _town(side, 4 * side, 2, unserved_distance=3 * side * BLOCK)
        name = f"grid of {len(problem.network.road_ids):,} links, each with two options"
        yield _beside_compact(name, problem, SECONDS_ON_GRIDS)


def sizes(sides) -> Iterator[Row]:
    """The rows of the plot of time against size. They are as dense as the county."""
    for side in sides:
        problem = _town(side, side**2 // 12, max(2, side**2 // 1200), within=8000)
        timing = measure(problem, gap=0.01, time_limit=20)
        name = f"{len(problem.network.road_ids)} links"
        yield Row("roads", name, timing, note="a tenth flooded, within 8 km, to 1%")


def rows(quick: bool) -> Iterator[Row]:
    yield from grids((10,) if quick else (10, 12, 15, 20))
    yield from sizes((15,) if quick else (15, 30, 60, 120))
    if not quick:
        yield from counties()
    if not CASES.exists():
        return
    for case in PROJECT_CASES[:1] if quick else PROJECT_CASES:
        yield _beside_compact(case, stockade.load(CASES / f"{case}.toml"), SECONDS_ON_CASES)
    for case in RACES[:1] if quick else RACES:
        yield _beside_ranked(case, stockade.load(CASES / f"{case}.toml"))
    for case in RACES[:1] if quick else RACES[::2]:
        timings = (isolated(_overlay, method, case) for method in ("auto", "rasterstats"))
        yield Row("roads", f"depth overlay, {case.split('-')[1]}", *timings)
