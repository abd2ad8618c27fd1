"""The p-median behind `open`, beside spopt's, on random graphs built like OR-Library's."""

import time
from importlib.util import find_spec

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import shortest_path

import stockade
from benchmarks.harness import DATA, Row, Timing, isolated, measure


def edges(nodes):
    """A ring plus random edges, nodes² / 50 in all, of lengths 1 to 100."""
    rng = np.random.default_rng(nodes)
    ring = np.column_stack([np.arange(nodes), (np.arange(nodes) + 1) % nodes])
    pairs = np.sort(np.vstack([ring, rng.integers(0, nodes, (nodes**2 // 50 - nodes, 2))]))
    pairs = np.unique(pairs[pairs[:, 0] != pairs[:, 1]], axis=0)
    lengths = rng.integers(1, 101, len(pairs))
    return pd.DataFrame({"from": pairs[:, 0], "to": pairs[:, 1], "length": lengths})


def spopt_median(nodes, count, time_limit):
    import pulp
    from spopt.locate import PMedian

    table = edges(nodes)
    began = time.perf_counter()
    graph = coo_array((table["length"], (table["from"], table["to"])), shape=(nodes, nodes))
    model = PMedian.from_cost_matrix(shortest_path(graph, directed=False), np.ones(nodes), count)
    model.problem.solve(pulp.HiGHS(msg=False, timeLimit=time_limit, gapRel=1e-6))
    finished = model.problem.sol_status == pulp.LpSolutionOptimal
    seconds = time.perf_counter() - began
    return Timing("spopt", seconds, finished, pulp.value(model.problem.objective))


def rows(quick):
    for nodes, count, beside in [(200, 67, True), (400, 133, not quick), (900, 90, False)]:
        points = pd.DataFrame({"id": range(nodes), "node": range(nodes), "weight": 1})
        problem = stockade.fortify.Problem(
            demand=points, network=edges(nodes), open=count, protect=0, losses=0
        )
        peer = isolated(spopt_median, nodes, count, 120) if beside and find_spec("spopt") else None
        yield Row("siting", f"p-median: {count} of {nodes} nodes", measure(problem), peer)
    if (DATA / "orlib").exists():
        yield from _or_library(quick)


def _or_library(quick):
    """Beasley's graphs, with their published optima. The last cost of a repeated edge stands."""
    optima = dict(line.split()[:2] for line in (DATA / "orlib/pmedopt.txt").open() if line.split())
    for number in (1, 10) if quick else (1, 5, 10, 15, 20, 25, 30, 40):
        (nodes, _, count), *lines = np.loadtxt(DATA / f"orlib/pmed{number}.txt", int).tolist()
        lengths = {tuple(sorted(ends)): length for *ends, length in lines}
        network = [{"from": a, "to": b, "length": length} for (a, b), length in lengths.items()]
        ids = range(1, nodes + 1)
        points = pd.DataFrame({"id": ids, "node": ids, "weight": 1})
        keys = {"demand": points, "network": network, "open": count, "protect": 0, "losses": 0}
        ours = measure(stockade.fortify.Problem(**keys))
        excess = ours.objective - int(optima[f"pmed{number}"])
        note = f"{excess:+.0f} on the published value"
        yield Row("siting", f"pmed{number}: {count} of {nodes} nodes", ours, note=note)
