"""The p-median on TSPLIB's points, beside the published optima and beside FasterPAM.

The points are not ours to ship. STOCKADE_DATA names a folder whose `tsplib` holds the .tsp files,
and `published.csv` with table 2 of Duran-Mateluna, Ales and Elloumi (2023).
"""

import time
from importlib.util import find_spec

import numpy as np
import pandas as pd

import stockade
from benchmarks.harness import DATA, Row, Timing, isolated, measure

_SECONDS = 25
_STARTS = 10


def distances(name):
    text = (DATA / f"tsplib/{name}.tsp").read_text().partition("NODE_COORD_SECTION")[2]
    points = np.array(text.replace("EOF", "").split(), float).reshape(-1, 3)[:, 1:]
    return np.floor(np.linalg.norm(points[:, None] - points, axis=2))


def fasterpam(name, count):
    import kmedoids

    matrix, began = distances(name), time.perf_counter()
    runs = [kmedoids.fasterpam(matrix, count, random_state=n, n_cpu=1) for n in range(_STARTS)]
    seconds = time.perf_counter() - began
    return Timing(f"FasterPAM, best of {_STARTS}", seconds, objective=min(r.loss for r in runs))


def rows(quick):
    if not (DATA / "tsplib").exists():
        return
    published = pd.read_csv(DATA / "tsplib/published.csv", dtype={"benders_s": str})
    for name, group in published[: 1 if quick else None].groupby("instance", sort=False):
        matrix = distances(name)
        ids = np.arange(len(matrix))
        pairs = {"demand": ids.repeat(len(ids)), "facility": np.tile(ids, len(ids))}
        problem = stockade.fortify.Problem(
            demand=pd.DataFrame({"id": ids, "weight": 1}),
            distances=pd.DataFrame({**pairs, "distance": matrix.ravel()}),
            open=1,
            protect=0,
            losses=0,
        )
        for row in group.itertuples():
            ours = measure(problem.replace(open=row.p), time_limit=_SECONDS)
            peer = isolated(fasterpam, name, row.p) if find_spec("kmedoids") else None
            theirs = "no proof in 10 h" if row.benders_s == "TL" else f"{row.benders_s} s"
            excess = f"{ours.objective - row.opt_or_best:+.0f}"
            note = f"{excess} on the published value; Benders on CPLEX: {theirs}"
            yield Row("siting", f"{name}: {row.p} sites", ours, peer, note)
