"""Criticality from vessel positions: the distinct vessels seen in each cell."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Mapping
from itertools import count
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stockade.inputs import Table
from stockade.models.sonar.core.limits import MOST_CELLS, MOST_ENTRIES, require_at_most
from stockade.models.sonar.core.water.ais import is_no_ship, is_rounded, no_ships, weight_keys
from stockade.models.sonar.core.water.cells import Survey
from stockade.models.sonar.core.water.harbour import Harbour
from stockade.schema.arrays import Floats, Ints
from stockade.schema.words import series
from stockade.solving.run import Run

_MONTHS = 2**17  # up to the year 9999
_MONTH_ZERO = np.datetime64("0000-01")
_STRIDE = 4 * MOST_CELLS  # room for any cell's number
# Why a position is left out: by its key in the details, the words of the warning.
_LEFT_OUT = {
    "outside_water": "outside the water",
    "outside_cells": "so near the shore that their cell's centre is on land",
    "unplaced": "blank",
    "not_vessels": "from base stations, beacons or aircraft",
}


class Tally:
    """Who was seen where in which month. It grows with the vessels, and not with their rows."""

    def __init__(self, *, by_month: bool) -> None:
        self._by_month = by_month
        self._numbers: dict[str, int] = {}  # by a sender's id, its number
        self._types: set[tuple[int, str]] = set()  # each sender with each type that it reported
        self._no_ships: set[int] = set()  # the senders that are not vessels
        self._visits = np.empty(0, np.int64)  # (sender * _MONTHS + month) * _STRIDE + cell
        self._rows_of = np.empty(0, np.int64)  # by sender: its rows in a cell
        self._counts = Counter[str]()  # of all positions, and of those left out

    def add(self, traffic: Table, water: Harbour, run: Run) -> None:
        """Take in one table of positions. A sender is the same one in every table."""
        assert traffic.positions is not None
        names, name_of = _coded(traffic["vessel"])
        plain = (name.removesuffix(".0") for name in names)  # as pandas writes a column with blanks
        numbers = [self._numbers.setdefault(name, len(self._numbers)) for name in plain]
        sender = np.array(numbers, np.int64)[name_of]
        self._note_senders(traffic, names, sender)
        self._rows_of = np.pad(self._rows_of, (0, len(self._numbers) - len(self._rows_of)))
        afloat = np.flatnonzero(water.edge.afloat(traffic.positions))
        cells = water.cells_at(traffic.positions[afloat], run)
        rows = afloat[cells >= 0]
        cells = cells[cells >= 0]
        month: Any = 0
        if self._by_month:
            month = (traffic["time"][rows].astype("M8[M]") - _MONTH_ZERO).astype(np.int64)
        visits = (sender[rows] * _MONTHS + month) * _STRIDE + cells
        self._visits = _distinct(np.concatenate([self._visits, _distinct(visits)]))
        self._rows_of += np.bincount(sender[rows], minlength=len(self._rows_of))
        blank = int(np.isnan(traffic.positions).any(axis=1).sum())
        self._counts.update(
            positions=len(traffic) + traffic.skipped,
            outside_water=len(traffic) - len(afloat) - blank,
            outside_cells=len(afloat) - len(rows),
            unplaced=traffic.skipped + blank,
        )

    def _note_senders(self, traffic: Table, names: list[str], sender: Ints) -> None:
        """Record each sender's types, and who is no vessel, from every row, even one ashore.

        `names` are the table's distinct ids, and `sender` has each row's number.
        """
        header = traffic.headers.get("vessel", "")
        strangers = no_ships(names, header)
        self._no_ships.update(self._numbers[name.removesuffix(".0")] for name in strangers)
        for column in filter(traffic.has, ("vessel_type", "sender")):
            labels, label_of = _coded(traffic[column])
            barred = [is_no_ship(label, column) for label in labels]
            for pair in _distinct(sender * len(labels) + label_of).tolist():
                number, label = divmod(pair, len(labels))
                if barred[label]:
                    self._no_ships.add(number)
                elif column == "vessel_type" and labels[label]:
                    self._types.add((number, labels[label]))

    def vessel_types(self) -> set[str]:
        return {kind for _, kind in self._types}

    def survey(self, cells: int, weights: Mapping[str, float] | None, run: Run) -> Survey:
        """The distinct vessels in each of so many `cells`, by their `weights` if there are any.

        The periods are the months that have traffic. Warnings say what was left out.
        """
        is_ship = np.ones(len(self._numbers), bool)
        is_ship[list(self._no_ships)] = False
        visits = self._visits[is_ship[self._visits // (_MONTHS * _STRIDE)]]
        vessel, month = np.divmod(visits // _STRIDE, _MONTHS)
        months, month_of = np.unique(month, return_inverse=True)
        dated = self._by_month and len(months)
        periods = (_MONTH_ZERO + months).astype(str).tolist() if dated else ["1"]
        require_at_most(len(periods) * cells, MOST_ENTRIES, "cells times periods", "periods")
        seen = _distinct(vessel)
        worth = None if weights is None else self._weights(weights, set(seen.tolist()), run)[vessel]
        spot = month_of * cells + visits % _STRIDE
        criticality = np.bincount(spot, worth, len(periods) * cells)
        counts = {**self._counts, "used": int(self._rows_of[is_ship].sum()), "vessels": len(seen)}
        if strays := int(self._rows_of[~is_ship].sum()):
            counts["not_vessels"] = strays
        self._warn_of_losses(counts, run)
        return Survey(periods, criticality.reshape(-1, cells).astype(float), {"traffic": counts})

    def _warn_of_losses(self, counts: Mapping[str, int], run: Run) -> None:
        """Warn of positions that were left out, and of vessels that rounded ids have merged."""
        if parts := [f"{counts[key]:,} {why}" for key, why in _LEFT_OUT.items() if counts.get(key)]:
            run.warn(
                f"{counts['used']:,} of {counts['positions']:,} vessel positions were used. "
                f"Left out: {series(parts)}."
            )
        if rounded := next(filter(is_rounded, self._numbers), None):
            run.warn(
                f"Vessel ids such as {rounded} were rounded by a spreadsheet, so several vessels "
                "count as one. Export the traffic again, with its ids as text."
            )

    def _weights(self, given: Mapping[str, float], seen: set[int], run: Run) -> Floats:
        """By sender: the heaviest weight among the types that it reports, else that of `other`.

        A key that fits none of the vessels `seen` in the water gets a warning.
        """
        reported = [(number, kind) for number, kind in self._types if number in seen]
        keys = {kind: weight_keys(given, kind) for kind in {kind for _, kind in reported}}
        weights = np.full(len(self._numbers), -1.0)
        for number, kind in reported:
            if keys[kind]:
                weights[number] = max(weights[number], given[keys[kind][-1]])
        matched = {"other"}.union(*keys.values())
        unmatched = sorted(kind.removesuffix(".0") for kind in keys if not keys[kind])
        hint = (
            f" These types have no weight of their own: {series(unmatched)}." if unmatched else ""
        )
        for key in (key for key in given if key not in matched):
            run.warn(f"No vessel in the water has the type '{key}' of vessel_weights.{hint}")
        return np.where(weights < 0, given.get("other", 1.0), weights)


def _coded(texts: NDArray[Any]) -> tuple[list[str], Ints]:
    """The distinct texts, and the number of each row's."""
    numbers: defaultdict[str, int] = defaultdict(count().__next__)
    found = np.fromiter(map(numbers.__getitem__, texts), np.int64, len(texts))
    return list(numbers), found


def _distinct(values: Ints) -> Ints:
    """The distinct values, none negative. Sorting is quicker here than `np.unique`'s hashing."""
    values = np.sort(values)
    return values[np.diff(values, prepend=-1) > 0]
