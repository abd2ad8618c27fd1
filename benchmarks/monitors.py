"""Monitor placement on the sizes of tables 6.1 to 6.4 of Romich, Lan and Smith, and on streets.

Their arc factors are not published, so ours are drawn uniformly from (0, 1].
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

import stockade
from benchmarks.harness import Row, measure

TARGETS = {"exact": 100, "fdf": 20}  # how many times faster, where they take over 10 s
LEAST_LIMIT, MOST_LIMIT = 10.5, 150


class Size(NamedTuple):
    table: str
    columns: int
    rows: int
    monitors: int
    radius: float
    min_evasion: float
    placement: str
    sites_per_column: int | None = None


SIZES = [
    Size("6.1", 4, 5, 2, 417, 0.25, "anywhere"),
    Size("6.1", 10, 7, 2, 139, 0.01, "anywhere"),
    Size("6.2", 15, 10, 2, 100, 0.75, "midcolumn"),
    Size("6.2", 20, 10, 4, 100, 0.75, "anywhere"),
    Size("6.3", 20, 15, 2, 200, 0.75, "grid", 6),
    Size("6.3", 40, 15, 4, 200, 0.75, "grid", 10),
    Size("6.4", 100, 15, 4, 200, 0.75, "grid", 6),
]


def field(size, arc_factor, seed=0):
    keys = size._asdict()
    del keys["table"]
    column, from_row, to_row = np.indices((size.columns - 1, size.rows, size.rows)).reshape(3, -1)
    evasion = 1 - np.random.default_rng(seed).random(len(column))
    arcs = pd.DataFrame(
        {"column": column, "from_row": from_row, "to_row": to_row, "evasion": evasion}
    )
    return stockade.monitors.Problem(
        width=1000, height=1000, arcs=arcs, arc_factor=arc_factor, **keys
    )


def streets(side=16):
    """Uneven blocks of 100 m, with a fifth of the streets missing, crossed from west to east."""
    rng, ids = np.random.default_rng(side), np.arange(side**2).reshape(side, side)
    x, y = 100 * np.indices(ids.shape).reshape(2, -1) + rng.uniform(-25, 25, (2, ids.size))
    links = {"from": np.append(ids[:-1], ids[:, :-1]), "to": np.append(ids[1:], ids[:, 1:])}
    edges = pd.DataFrame(links).sample(frac=0.8, random_state=rng)
    return stockade.monitors.Problem(
        network={"data": edges, "nodes": pd.DataFrame({"id": ids.ravel(), "x": x, "y": y})},
        entries=ids[0],
        exits=ids[-1],
        monitors=4,
        radius=250,
        min_evasion=0.5,
        norm="l2",
    )


def row(size, arc_factor, most_limit):
    """The baseline gets just long enough to pass 10 s, and to show the target ratio."""
    problem, method = field(size, arc_factor), "fdf" if size.placement == "grid" else "exact"
    auto, other = measure(problem), None
    if most_limit:
        limit = min(most_limit, max(LEAST_LIMIT, 1.05 * TARGETS[method] * auto.seconds))
        other = measure(problem, method, time_limit=limit)
    name = (
        f"{size.columns} by {size.rows}, {size.monitors} monitors, {size.placement}, {arc_factor}"
    )
    stalled = other is not None and not other.finished and other.gap is not None
    note = f"; {method} stood at a gap of {other.gap:.0%}" if stalled else ""
    return Row("monitors", name, auto, other, f"table {size.table}{note}")


def rows(quick):
    if quick:
        yield row(SIZES[0], "once", 3)
        yield row(SIZES[3], "per_monitor", 0)
        yield row(SIZES[5], "once", 0)
        yield row(SIZES[6], "per_monitor", 3)
        return
    for size in SIZES:
        for arc_factor in ("per_monitor", "once"):
            yield row(size, arc_factor, MOST_LIMIT)
    yield Row("monitors", "streets of 256 junctions, 4 monitors, anywhere", measure(streets()))
