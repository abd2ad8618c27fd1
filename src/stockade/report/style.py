"""The look of each role. Hues follow Okabe and Ito, and no two roles share a shape."""

from dataclasses import dataclass, replace

import numpy as np

from stockade.report.view import Role, Shading
from stockade.schema.arrays import Floats

SEA, LAND, COAST, BORDER, PAPER = "#dce9f2", "#f7f6f1", "#a9bccb", "#bdb8ae", "#fcfcfa"
SERIES = ("#0b62a4", "#e08e00", "#00876c", "#b8578f", "#56a8dc", "#d1480f", "#5b4a9e", "#6b7682")
# Bars have no shape to tell them apart, so these differ in lightness as well as in hue.
ACTIVITIES = (*SERIES[:2], "#b4bcc5", "#1b2733", *SERIES[4:6], SERIES[3])
BAR_BEFORE = "#bdb9cc"

# SVG paths about the origin, of radius near 1. A canvas takes the same text.
SHAPES = {
    "circle": "M-1 0A1 1 0 1 0 1 0A1 1 0 1 0-1 0Z",
    "shield": "M0-1.15L.98-.8V.05Q.95 .8 0 1.25Q-.95 .8-.98 .05V-.8Z",
    "square": "M-.85-.85H.85V.85H-.85Z",
    "diamond": "M0-1.2L1.2 0L0 1.2L-1.2 0Z",
    "triangle": "M0-1.2L1.15 .85H-1.15Z",
    "wedge": "M0 1.2L1.15-.85H-1.15Z",
    "hexagon": "M-1.1 0L-.55-.95H.55L1.1 0L.55 .95H-.55Z",
    "cross": "M-1-.55L-.55-1L0-.45L.55-1L1-.55L.45 0L1 .55L.55 1L0 .45L-.55 1L-1 .55L-.45 0Z",
    "plus": "M-.35-1.1H.35V-.35H1.1V.35H.35V1.1H-.35V.35H-1.1V-.35H-.35Z",
    "bar": "M-1.1-.45H1.1V.45H-1.1Z",
}

# Each runs from light to dark, so that it reads in grey and to every kind of colour vision.
# The second serves a map that shades two different quantities.
RAMPS = {
    "worse": (
        ("#fff6d6", "#fdd98a", "#f9a555", "#e8683c", "#b92f3c", "#6e1239"),
        ("#f4f0f8", "#d7cde8", "#b1a0d2", "#8a6fb8", "#653f9a", "#3b1668"),
    ),
    "better": (
        ("#f3f9dc", "#c2e5b8", "#7bc8b8", "#3aa0bd", "#236aa8", "#1b2f75"),
        ("#f1f8ee", "#c9e6c2", "#93cb93", "#55a868", "#227c47", "#064a2b"),
    ),
}


@dataclass(frozen=True)
class Style:
    colour: str
    shape: str
    radius: float  # of a point, in pixels
    width: float  # of a line
    fill: float  # the opacity of an area
    opacity: float = 1  # of points and lines
    dash: tuple[float, ...] = ()


STYLES: dict[Role, Style] = {
    "plan": Style(SERIES[0], "shield", 8.5, 2.6, 0.3),
    "existing": Style("#00876c", "hexagon", 7.5, 2.2, 0.3),
    "threat": Style("#c8360b", "cross", 8.5, 2.8, 0.3),
    "affected": Style("#e69f00", "circle", 4.2, 1.3, 0.35, opacity=0.85),
    "before": Style("#7d7794", "wedge", 5, 1.5, 0.2, opacity=0.85, dash=(5, 4)),
    "asset": Style("#2d3a47", "square", 5.5, 1.8, 0.35),
    "entry": Style("#a8467f", "triangle", 6.5, 2, 0.3),
    "context": Style("#8794a1", "circle", 2.8, 0.9, 0.1, opacity=0.6),
    "obstacle": Style("#59636e", "diamond", 4, 2.5, 1),
    "drawing": Style("#1b2733", "diamond", 4, 1.3, 1),
    "cells": Style("#8794a1", "diamond", 4, 1, 0.5),
    "barrier": Style("#7a3b00", "bar", 5, 3.4, 0.3),
    "upgrade": Style("#5a189a", "bar", 6, 3.6, 0.3),
    "water": Style(SEA, "circle", 3, 1.5, 1),
    "forbidden": Style("#8c6d5a", "bar", 5, 1.5, 0.22, dash=(2, 3)),
}

_PLAN_COLOURS = (SERIES[0], "#00876c", "#5b4a9e", "#2f9bd6", "#8a6d00", "#b8578f", "#12344d")
_OTHER_SHAPES = ("diamond", "plus", "hexagon", "wedge", "circle", "triangle")
_OTHER_DASHES = ((8, 4), (2, 3), (10, 3, 2, 3))


def style_of(role: Role, variant: int = 0) -> Style:
    """`variant` sets apart layers that share a role but not a name, such as two ships' routes."""
    style = STYLES[role]
    if variant == 0:
        return style
    style = replace(style, shape=_OTHER_SHAPES[(variant - 1) % len(_OTHER_SHAPES)])
    if role == "plan":
        return replace(style, colour=_PLAN_COLOURS[variant % len(_PLAN_COLOURS)], radius=7)
    return replace(style, dash=_OTHER_DASHES[(variant - 1) % len(_OTHER_DASHES)])


@dataclass(frozen=True)
class Scale:
    """A colour bar."""

    label: str
    unit: str
    low: float
    high: float
    colours: tuple[str, ...]

    def colours_of(self, values: Floats) -> list[str | None]:
        shares = np.clip((values - self.low) / (self.high - self.low), 0, 1)
        steps = np.nan_to_num(np.rint(shares * (len(self.colours) - 1)), nan=-1).astype(int)
        return [None if step < 0 else self.colours[step] for step in steps.tolist()]


def scale_of(shadings: list[Shading], variant: int = 0, *, thin: bool = False) -> Scale:
    """One scale for all `shadings`. Thin marks skip the palest colours, which would vanish."""
    first = shadings[0]
    values = np.concatenate([np.ravel(shading.values) for shading in shadings]).astype(float)
    values = values[np.isfinite(values)]
    least, most = (float(values.min()), float(values.max())) if values.size else (0.0, 1.0)
    low = least if first.low is None else first.low
    high = most if first.high is None else first.high
    if high <= low:
        low, high = (0.0, low) if low > 0 and first.low is None else (low, low + max(1, abs(low)))
    ramp = np.array([list(bytes.fromhex(stop[1:])) for stop in RAMPS[first.more_is][variant % 2]])
    places = np.linspace(1.4 if thin else 0, len(ramp) - 1, 48)
    mixed = np.column_stack([np.interp(places, range(len(ramp)), channel) for channel in ramp.T])
    colours = tuple("#" + bytes(rgb).hex() for rgb in np.rint(mixed).astype(int).tolist())
    return Scale(first.label, first.unit, low, high, colours)
