"""Criticality from vessel positions and assets."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stockade.geo.distance import great_circle_km, on_unit_sphere
from stockade.inputs import Table
from stockade.models.sonar.core.limits import MOST_ENTRIES, require_at_most
from stockade.models.sonar.core.water.cells import Survey
from stockade.models.sonar.core.water.harbour import Harbour
from stockade.models.sonar.problem import Problem
from stockade.schema.arrays import Floats, Ints
from stockade.schema.errors import Fault, InputError
from stockade.schema.words import series
from stockade.solving.run import Run

SHORE_RINGS = 2  # an asset ashore counts for the nearest cell, if that is within so many rings


def survey(problem: Problem, water: Harbour, run: Run) -> Survey:
    found = Survey(["1"], np.zeros((1, len(water))), {})
    if problem.traffic is not None:
        found = _vessels(problem, problem.traffic, water, run)
    if problem.assets is not None:
        worth, counts = _assets(problem.assets, water, run)
        found = Survey(found.periods, found.criticality + worth, {**found.counts, "assets": counts})
    if not found.criticality.any():
        key = "assets" if problem.traffic is None else "traffic"
        message = "Nothing of any criticality lies in a cell of the area."
        remedy = "Check that the files cover the same place, and that lon and lat are not swapped."
        raise InputError(Fault(message, remedy, key=key))
    return found


def _vessels(problem: Problem, traffic: Table, water: Harbour, run: Run) -> Survey:
    assert traffic.positions is not None
    afloat = np.flatnonzero(water.afloat(traffic.positions))
    cells = water.cells_at(traffic.positions[afloat], run)
    rows, cells = afloat[cells >= 0], cells[cells >= 0]
    periods, spots = ["1"], cells
    if problem.periods and len(rows):
        months, month_of = np.unique(traffic["time"][rows].astype("M8[M]"), return_inverse=True)
        periods, spots = months.astype(str).tolist(), month_of * len(water) + cells
    size = len(periods) * len(water)
    require_at_most(size, MOST_ENTRIES, "cells times periods", "periods")
    vessels, vessel_of = _coded(traffic["vessel"][rows])
    weights = np.ones(len(vessels))
    if problem.vessel_weights is not None:
        kinds = traffic["vessel_type"][rows]
        weights = _weights(problem.vessel_weights, kinds, vessel_of, len(vessels), run)
    vessel, spot = np.divmod(np.unique(vessel_of * size + spots), size)
    criticality = np.bincount(spot, weights[vessel], size).reshape(len(periods), len(water))
    counts = {
        "positions": len(traffic) + traffic.skipped,
        "used": len(rows),
        "outside_water": len(traffic) - len(afloat),
        "outside_cells": len(afloat) - len(rows),
        "unplaced": traffic.skipped,
        "vessels": len(vessels),
    }
    _warn_of_unused(counts, run)
    return Survey(periods, criticality.astype(float), {"traffic": counts})


def _coded(texts: NDArray[Any]) -> tuple[list[str], Ints]:
    codes: dict[str, int] = {}
    found = [codes.setdefault(text, len(codes)) for text in texts.tolist()]
    return list(codes), np.array(found, np.int64)


def _warn_of_unused(counts: Mapping[str, int], run: Run) -> None:
    reasons = {
        "outside_water": "outside the water",
        "outside_cells": "so near the shore that their cell's centre is on land",
        "unplaced": "blank",
    }
    if parts := [f"{counts[key]:,} {why}" for key, why in reasons.items() if counts[key]]:
        run.warn(
            f"{counts['used']:,} of {counts['positions']:,} vessel positions were used. "
            f"Left out: {series(parts)}."
        )


def _weights(
    given: Mapping[str, float], kinds: NDArray[Any], vessel_of: Ints, vessels: int, run: Run
) -> Floats:
    """A vessel takes the heaviest weight among the types that it reports, else that of `other`."""
    names, kind_of = _coded(kinds)
    by_kind = np.full(len(names), -1.0)
    # Single types come last, so that they win over a range.
    for key in sorted(given, key=lambda key: _code_range(key) is None):
        matching = np.array([_matches(key, name) for name in names], bool)
        by_kind[matching] = given[key]
        if key != "other" and not matching.any():
            run.warn(f"No vessel in the water has the type '{key}' of vessel_weights.")
    weights = np.full(vessels, -1.0)
    np.maximum.at(weights, vessel_of, by_kind[kind_of])
    return np.where(weights < 0, given.get("other", 1.0), weights)


def _code_range(key: str) -> tuple[int, int] | None:
    ends = re.fullmatch(r"(\d+)\s*-\s*(\d+)", key.strip())
    return (int(ends[1]), int(ends[2])) if ends else None


def _matches(key: str, kind: str) -> bool:
    """AIS files often write the code 60 as 60.0."""
    kind, ends = kind.removesuffix(".0"), _code_range(key)
    if ends and kind.isdecimal():
        return ends[0] <= int(kind) <= ends[1]
    return key.strip().removesuffix(".0").casefold() == kind.casefold()


def _assets(assets: Table, water: Harbour, run: Run) -> tuple[Floats, dict[str, int]]:
    from scipy.spatial import KDTree

    assert assets.positions is not None
    cells = water.cells_at(assets.positions, run)
    ashore = np.flatnonzero(cells < 0)
    _, nearest = KDTree(on_unit_sphere(water.centres)).query(
        on_unit_sphere(assets.positions[ashore])
    )
    km = great_circle_km(assets.positions[ashore], water.centres[nearest])
    cells[ashore] = np.where(km <= SHORE_RINGS * water.ring_km, nearest, -1)
    used = cells >= 0
    if not used.all():
        rows = series([str(row) for row in assets.rows[~used]])
        run.warn(f"Assets over {SHORE_RINGS} rings from any water cell were left out: rows {rows}.")
    worth = np.bincount(cells[used], assets["criticality"][used], len(water)).astype(float)
    return worth, {"used": int(used.sum()), "outside_water": int((~used).sum())}
