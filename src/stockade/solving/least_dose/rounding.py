"""Mixed-integer rounding (Nemhauser and Wolsey, 1990) of a route's cut, under `worst`.

Let each sensor have a share of what the route needs, so that a plan's shares sum to at least 1.
Count the need as `parts` equal parts, which is no whole number. Then the plan's sensors must
complete the next whole number of parts. So a route that no sensor satisfies alone needs two.
"""

from __future__ import annotations

import numpy as np

from stockade.schema.arrays import Floats, Ints
from stockade.solving.kernels import lean_kernel

_PARTS = (np.arange(1, 13)[:, None] + [0.015, 0.05, 0.1, 0.2, 0.35, 0.5, 0.75]).ravel()


def deepest(matrix: Floats, rows: Ints, needs: Floats, x: Floats) -> tuple[Floats, Floats]:
    """For each row, the parts with which x earns the least share of its rounded cut, and that."""
    earned, used = np.zeros((len(rows), len(_PARTS))), 1 + np.flatnonzero(x[1:] > 0)
    _earn(matrix, rows, needs, used, x, _PARTS, 1 / (_PARTS % 1), earned)
    earned /= np.ceil(_PARTS)
    return _PARTS[earned.argmin(axis=1)], earned.min(axis=1)


def rounded(shares: Floats, parts: Floats) -> Floats:
    """New shares, which also sum to at least 1. A line of them has its own `parts`."""
    scaled, parts = shares * parts[:, None], parts[:, None]
    whole = np.floor(scaled)
    return np.asarray((whole + np.minimum((scaled - whole) / (parts % 1), 1)) / np.ceil(parts))


@lean_kernel
def _earn(
    matrix: Floats,
    rows: Ints,
    needs: Floats,
    used: Ints,
    x: Floats,
    parts: Floats,
    slopes: Floats,
    earned: Floats,
) -> None:
    for place in range(len(rows)):
        sums = earned[place]
        for column in used:
            share, amount = matrix[rows[place], column] / needs[place], x[column]
            for option in range(len(parts) if share else 0):
                scaled = share * parts[option]
                whole = np.floor(scaled)
                sums[option] += amount * (whole + min((scaled - whole) * slopes[option], 1.0))
