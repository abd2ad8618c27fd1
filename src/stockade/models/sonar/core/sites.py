"""The only places that can take a sonar: the key `sites`, put into cells."""

from __future__ import annotations

import numpy as np

from stockade.inputs import Table
from stockade.inputs.distance import great_circle_km
from stockade.models.sonar.core.water.cells import Water
from stockade.schema.arrays import Bools, Ints
from stockade.schema.errors import MOST_FAULTS_SHOWN, InputError
from stockade.schema.words import amount, digits, series
from stockade.solving.run import Run

_NOTABLE_SHIFT = 0.1  # of the longest range, from a site to the centre of its cell


def site_cells(table: Table, water: Water, longest_range: float, run: Run) -> Bools:
    """By cell: whether a site is in it. `water` learns the sites' names and positions.

    `longest_range` is in metres, and counts only in an area. A site in no cell raises `InputError`.
    """
    cells = _afloat(table, water, longest_range, run) if water.lonlat else water.locate(table)
    if len(stranded := np.flatnonzero(cells < 0)[:MOST_FAULTS_SHOWN].tolist()):
        message = f"This site is not in a water cell{', or beside one' if water.lonlat else ''}."
        faults = (table.fault(row, None, message, water.instead_of(table, row)) for row in stranded)
        raise InputError(*(fault.within("sites") for fault in faults))
    held, firsts = np.unique(cells, return_index=True)
    if repeats := np.delete(table.rows, firsts).tolist():
        finer = " Raise resolution to part them." if water.lonlat else ""
        run.warn(
            "A cell holds one sonar, so sites in the cell of an earlier one add nothing: "
            f"rows {series(list(map(str, repeats)))}.{finer}"
        )
    if table.has("id"):
        water.columns["site"] = np.full(len(water), None, object)
        water.columns["site"][held] = [name or None for name in table["id"][firsts]]
    return np.isin(np.arange(len(water)), held)


def _afloat(table: Table, water: Water, longest_range: float, run: Run) -> Ints:
    """Each site's cell in an area. One on a quay takes the nearest on its side of the shore."""
    from stockade.models.sonar.core.water.assets import SHORE_RINGS, on_own_side  # loads SciPy
    from stockade.models.sonar.core.water.harbour import Harbour

    assert isinstance(water, Harbour)
    cells = water.locate(table)
    placed = np.flatnonzero(table.blank("cell"))
    if not len(placed):
        return cells
    assert table.positions is not None
    positions = table.positions[placed]
    limit = 1000 * SHORE_RINGS * water.ring_km
    cells[placed] = on_own_side(positions, cells[placed], water, limit, run)
    water.mounts = dict(zip(map(tuple, positions.tolist()), cells[placed].tolist(), strict=True))
    shifts = 1000 * great_circle_km(positions, water.centres[cells[placed]])
    if (cells >= 0).all() and shifts.max() > _NOTABLE_SHIFT * longest_range:
        run.warn(
            "A sonar listens from the centre of its cell, which is up to "
            f"{amount(float(digits(shifts.max(), 2)), 'm')} from its site. If that matters, raise "
            "resolution, and check that the site is at the water's edge."
        )
    return cells
