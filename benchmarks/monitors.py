"""Monitor placement on the sizes of tables 6.1 to 6.4 of Romich, Lan and Smith, and on streets.

Their arc factors are not published, so ours are drawn uniformly from (0, 1].
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

import stockade
from benchmarks.harness import Row, measure

LIMIT = 20  # seconds; each baseline is given only sizes that it finishes


class Size(NamedTuple):
    table: str
    columns: int
    rows: int
    monitors: int
    radius: float
    min_evasion: float
    placement: str
    sites_per_column: int | None = None


BESIDE_THE_PAPER = [
    Size("6.1", 4, 5, 2, 100, 0.25, "anywhere"),
    Size("6.1", 7, 5, 2, 100, 0.25, "anywhere"),
    Size("6.1", 4, 5, 2, 100, 0.25, "midcolumn"),
    Size("6.2", 10, 10, 4, 100, 0.75, "grid", 10),
    Size("6.3", 20, 10, 2, 200, 0.75, "grid", 6),
    Size("6.3", 20, 15, 2, 200, 0.75, "grid", 6),
]
ALONE = [
    Size("6.2", 20, 10, 4, 100, 0.75, "anywhere"),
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


def streets(side=16, **keys):
    """Uneven blocks of 100 m, with a fifth of the streets missing, crossed from west to east."""
    rng, ids = np.random.default_rng(side), np.arange(side**2).reshape(side, side)
    x, y = 100 * np.indices(ids.shape).reshape(2, -1) + rng.uniform(-25, 25, (2, ids.size))
    links = {"from": np.append(ids[:-1], ids[:, :-1]), "to": np.append(ids[1:], ids[:, 1:])}
    edges = pd.DataFrame(links).sample(frac=0.8, random_state=rng)
    return stockade.monitors.Problem(
        network={"data": edges, "nodes": pd.DataFrame({"id": ids.ravel(), "x": x, "y": y})},
        entries=ids[0],
        exits=ids[-1],
        **keys,
    )


def name(size, arc_factor):
    return (
        f"{size.columns} by {size.rows}, {size.monitors} monitors, {size.placement}, {arc_factor}"
    )


def beside_the_paper(size, arc_factor):
    """`exact` stops at the paper's absolute gap of 0.01, which is looser than our relative one."""
    problem, note = field(size, arc_factor), f"table {size.table}"
    if size.placement == "grid":
        other = measure(problem, "fdf", time_limit=LIMIT)
    else:
        other = measure(problem.replace(absolute_gap=0.01), "exact", time_limit=LIMIT)
        ending = "met the paper's absolute gap" if other.finished else "ran out of time"
        note += f"; exact {ending}, at a relative {other.gap:.1%}"
    return Row("monitors", name(size, arc_factor), measure(problem), other, note)


def rows(quick):
    for size in BESIDE_THE_PAPER[:: 4 if quick else 1]:
        for arc_factor in ("per_monitor",) if quick else ("per_monitor", "once"):
            yield beside_the_paper(size, arc_factor)
    for size in ALONE[: 1 if quick else None]:
        auto = measure(field(size, "once"))
        yield Row("monitors", name(size, "once"), auto, note=f"table {size.table}")
    if not quick:
        problem = streets(monitors=4, radius=250, min_evasion=0.5, norm="l2")
        yield Row("monitors", "streets of 256 junctions, 4 monitors, anywhere", measure(problem))
