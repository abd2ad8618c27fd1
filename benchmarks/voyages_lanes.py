"""Checks the routes between every two operating terminals of Global Energy Monitor's register."""

import time

import numpy as np

from benchmarks.harness import DATA, Row, Timing
from stockade import inputs
from stockade.models.voyages.core.passages import SHALLOWS
from stockade.models.voyages.core.sea.gates import GATES, PASSAGES
from stockade.models.voyages.core.sea.joining import with_ports
from stockade.models.voyages.core.sea.land import miles_ashore
from stockade.models.voyages.core.sea.network import lanes, miles_between
from stockade.models.voyages.core.tables import PORTS

REGISTER = DATA / "shipping/GEM-GGIT-LNG-Terminals-2024-01.xlsx"
SHUT = frozenset({*SHALLOWS, "northwest"})
SHORE_NM = 2  # of land on one edge, which the outlines' error explains
APPROACH_NM = 150


def terminals():
    mapping = {"file": str(REGISTER), "id": "TerminalName", "where": {"Status": "Operating"}}
    mapping |= {"skip_repeats": True, "skip_unplaced": True}

    table = inputs.read_table(mapping, PORTS, key="ports")
    placed = np.isfinite(table.positions).all(axis=1)
    return table["id"][placed], table.positions[placed]


def shortest(network, ports, shut):
    """By pair of ports: the miles, and the passages as bits. And the edges that are sailed."""
    miles, used = np.full((len(ports),) * 2, np.inf), np.zeros((len(ports),) * 2, np.int64)
    sailed = {}
    for a, source in enumerate(ports):
        before = network.tree(source, network.lengths, shut, ports)
        reached = np.flatnonzero(before >= 0)
        edge_to = np.zeros(len(before), np.int64)
        edge_to[reached] = np.asarray(network.numbers[before[reached], reached]) - 1
        at = np.array(ports)
        miles[a, (before[at] >= 0) | (at == source)] = 0
        while len(going := np.flatnonzero(before[at] >= 0)):
            edges = edge_to[at[going]]
            miles[a, going] += network.lengths[edges]
            used[a, going] |= (1 << network.passage[edges] + 1) >> 1
            sailed.update(dict.fromkeys(edges.tolist()))
            at[going] = before[at[going]]
    return miles, used, np.array(list(sailed))


def faults(places, closures):
    """How many routes break each promise."""
    network = with_ports(lanes(), places)[0]
    ports = range(len(network.nodes) - len(places), len(network.nodes))
    miles, used, edges = shortest(network, ports, SHUT)
    starts, ends = network.nodes[network.tails[edges]], network.nodes[network.heads[edges]]
    ashore = starts[miles_ashore(starts, ends) > SHORE_NM]
    canals = [np.reshape(GATES[name], (2, 2)).mean(axis=0) for name in ("suez", "panama")]
    excused = miles_between(ashore[:, None], np.vstack([places, canals])).min(axis=1) < APPROACH_NM
    changed = 0
    for name in closures:
        spared = used >> PASSAGES.index(name) & 1 == 0
        changed += (~np.isclose(shortest(network, ports, SHUT | {name})[0], miles) & spared).sum()
    return {
        "with no route, as to the Caspian": int(np.isinf(miles).sum()) // 2,
        "below the great circle": int(
            (miles < miles_between(places[:, None], places) - 1e-6).sum()
        ),
        "edges over land, away from a canal or a port": int((~excused).sum()),
        "changed by closing a passage that they did not use": int(changed),
    }


def rows(quick):
    if quick or not REGISTER.exists():
        return
    began, places = time.perf_counter(), terminals()[1]
    places = places[with_ports(lanes(), places)[1] <= APPROACH_NM]  # as `max_snap` would have it
    found = faults(places, [name for name in GATES if name not in SHALLOWS])
    note = "; ".join(f"{number} {what}" for what, number in found.items())
    timing = Timing("auto", time.perf_counter() - began)
    yield Row("voyages", f"routes between {len(places)} LNG terminals", timing, note=note)
