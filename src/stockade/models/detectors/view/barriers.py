"""Barriers and their upgrades: on the map, in tables, on the bill and as GeoJSON."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from stockade.models.bill import Item
from stockade.models.detectors.core.instance import Instance
from stockade.models.detectors.evaluate import Assessment
from stockade.models.detectors.problem.barriers import Barriers, Upgrades
from stockade.models.detectors.problem.venue import Venue
from stockade.models.detectors.view.harm import Terms
from stockade.models.detectors.view.names import listing
from stockade.report.view import Layer, Lines, Listing, Points
from stockade.schema.arrays import Floats, Ints
from stockade.schema.words import amount, named, percent, series

_MOST_LABELLED = 30
_MOST_ROWS = 2_000


def _effect(part: Barriers | Upgrades, row: int) -> str:
    """Such as `20 s of delay, and a 30% chance of an alarm before it`."""
    effects = []
    if delay := part.delays[row]:
        effects.append(f"{amount(delay, 's')} of delay")
    if detection := part.detections[row]:
        when = "before" if part.before[row] else "after"
        effects.append(f"a {percent(detection)} chance of an alarm {when} the delay")
    return ", and ".join(effects) or "no delay and no alarm"


def _bought_for(venue: Venue, bought: Ints, barrier: int) -> list[int]:
    return [row for row in bought.tolist() if venue.upgrades.barriers[row] == barrier]


def _delay(venue: Venue, bought: Ints, barrier: int) -> float:
    """In seconds, with its upgrades."""
    added = venue.upgrades.delays[_bought_for(venue, bought, barrier)].sum()
    return float(venue.barriers.delays[barrier] + added)


def _hover(venue: Venue, bought: Ints, barrier: int) -> str:
    lines = [f"{named('Barrier', venue.barriers.ids[barrier])}: {_effect(venue.barriers, barrier)}"]
    for row in _bought_for(venue, bought, barrier):
        lines.append(f"With {venue.upgrades.ids[row]}: {_effect(venue.upgrades, row)}")
    return "\n".join(lines)


def _middle(segments: Floats) -> Floats:
    """That of the longest segment, where a label has most room."""
    longest = segments[np.hypot(*(segments[:, 2:] - segments[:, :2]).T).argmax()]
    return np.asarray((longest[:2] + longest[2:]) / 2)


def _drawn(venue: Venue, level: int) -> list[int]:
    """The barriers of a level, but for those that shorter ones overlap wholly."""
    barriers = venue.barriers
    return [
        row for row in np.flatnonzero(barriers.levels == level).tolist() if len(barriers.lines[row])
    ]


def lines(venue: Venue, level: int, bought: Ints) -> Iterator[Layer]:
    """The barriers of a level. One that is upgraded is drawn again, in another colour."""
    rows = _drawn(venue, level)
    upgraded = [row for row in rows if row in venue.upgrades.barriers[bought]]
    looks: list[tuple[list[int], dict[str, Any]]] = [
        (rows, {"name": "Barriers", "role": "barrier", "cad": "BARRIERS"}),
        (upgraded, {"name": "Upgraded", "role": "upgrade", "cad": "UPGRADES"}),
    ]
    for own, look in looks:
        segments = [venue.barriers.lines[row].reshape(-1, 2, 2) for row in own]
        if segments:
            texts = [_hover(venue, bought, row) for row in own]
            hover = np.repeat(texts, list(map(len, segments))).tolist()
            yield Lines(paths=list(np.concatenate(segments)), hover=hover, **look)


def labels(venue: Venue, level: int, bought: Ints) -> Iterator[Layer]:
    """A mark on each upgraded barrier; and on each other, unless they are many."""
    rows = _drawn(venue, level)
    upgraded = [row for row in rows if row in venue.upgrades.barriers[bought]]
    plain = [row for row in rows if row not in upgraded] if len(rows) <= _MOST_LABELLED else []

    def marks(own: list[int]) -> dict[str, Any]:
        x, y = np.array([_middle(venue.barriers.lines[row]) for row in own]).T
        delays = [_delay(venue, bought, row) for row in own]
        texts = [
            f"{venue.barriers.ids[row]}, {amount(delay, 's')}" if delay else venue.barriers.ids[row]
            for row, delay in zip(own, delays, strict=True)
        ]
        return {"x": x, "y": y, "labels": texts, "hover": [_hover(venue, bought, r) for r in own]}

    if plain:
        yield Points(name="Barriers", role="barrier", **marks(plain))
    if upgraded:
        tags = [
            f"{venue.barriers.ids[row]}: "
            + ", ".join(venue.upgrades.ids[one] for one in _bought_for(venue, bought, row))
            for row in upgraded
        ]
        yield Points(name="Upgraded", role="upgrade", cad="UPGRADES", tags=tags, **marks(upgraded))


def bought_sentence(venue: Venue, score: Assessment) -> str:
    sold = venue.upgrades
    names = [
        f"{sold.ids[row]} for {venue.barriers.ids[sold.barriers[row]]}{' (fixed)' * fixed}"
        for row, fixed in zip(score.upgrades.tolist(), score.upgrades_fixed.tolist(), strict=True)
    ]
    return f"The upgrade{' is' if len(names) == 1 else 's are'} {series(names)}."


def bill_items(venue: Venue, bought: Ints) -> list[Item]:
    sold = venue.upgrades
    return [
        Item(
            sold.ids[row],
            f"For {venue.barriers.ids[sold.barriers[row]]}: {_effect(sold, row)}",
            1,
            float(sold.costs[row]),
        )
        for row in bought.tolist()
    ]


def upgrade_table(instance: Instance, score: Assessment) -> Listing | None:
    """Those that the plan buys, and then those that it leaves."""
    venue = instance.venue
    sold = venue.upgrades
    if not len(sold):
        return None
    terms = Terms.of(instance)
    left = np.setdiff1d(np.arange(len(sold)), score.upgrades)[:_MOST_ROWS].tolist()
    rows = [*score.upgrades.tolist(), *left]
    bought = ["Yes, fixed" if fixed else "Yes" for fixed in score.upgrades_fixed]
    columns: dict[str, Sequence[Any]] = {
        "Upgrade": [sold.ids[row] for row in rows],
        "Barrier": [venue.barriers.ids[barrier] for barrier in sold.barriers[rows]],
        "Bought": bought + ["No"] * len(left),
        "Cost": sold.costs[rows].tolist(),
        "More delay (s)": sold.delays[rows].tolist(),
        "Its alarm (%)": (100 * sold.detections[rows]).tolist(),
        terms.gain_header: (terms.scale * score.upgrade_adds).tolist() + [None] * len(left),
    }
    caption = f"What an upgrade adds is how much the {terms.measure} would rise without it."
    if np.isnan(score.upgrade_adds).any():
        caption += " Time ran out before all were known; stockade evaluate gives the rest."
    return listing("Upgrades", columns, caption)


def barrier_table(instance: Instance, score: Assessment) -> Listing | None:
    venue = instance.venue
    barriers = venue.barriers
    if not len(barriers):
        return None
    sold = venue.upgrades
    bought = score.upgrades
    doses = np.zeros((len(barriers), 2))  # by barrier: of its alarms after the delay, and before
    doses[np.arange(len(barriers)), 1 * barriers.before] = barriers.doses
    np.add.at(doses, (sold.barriers[bought], 1 * sold.before[bought]), sold.doses[bought])
    crossed = [set(route["barriers"]) for route in score.details["routes"]]
    rows = range(min(len(barriers), _MOST_ROWS))
    columns: dict[str, Sequence[Any]] = {"Barrier": barriers.ids}
    if instance.problem.levels is not None:
        columns["Level"] = [venue.levels[level].id for level in barriers.levels]
    columns |= {
        "Delay (s)": [_delay(venue, bought, row) for row in rows],
        "Alarm before it (%)": (-100 * np.expm1(-doses[:, 1]) + 0.0).tolist(),
        "Alarm after it (%)": (-100 * np.expm1(-doses[:, 0]) + 0.0).tolist(),
        "Routes through it": [sum(barriers.ids[row] in ids for ids in crossed) for row in rows],
    }
    caption = "Each figure includes the plan's upgrades. " * bool(len(bought))
    caption += "A barrier that no route passes may be what turns the attacker away."
    if len(rows) < len(barriers):
        caption += f" These are the first {len(rows):,} of {len(barriers):,}."
    return listing(
        "Barriers", {name: cells[: len(rows)] for name, cells in columns.items()}, caption
    )


def geometries(venue: Venue, bought: Ints) -> Iterator[dict[str, Any]]:
    """By upgrade: its barrier as GeoJSON. Every level must have a place on the globe."""
    for barrier in venue.upgrades.barriers[bought]:
        frame = venue.levels[venue.barriers.levels[barrier]].floor.frame
        assert frame is not None
        ends = frame.from_floor(venue.barriers.lines[barrier].reshape(-1, 2))
        yield {"type": "MultiLineString", "coordinates": ends.reshape(-1, 2, 2).tolist()}
