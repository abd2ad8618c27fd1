"""Linear inequalities that every whole plan obeys, one route at a time.

A cut says: the route's loss + the sum of coefficient * x over its columns >= bound. The loss is
the chance of no alarm, or under `worst` any failure to reach the dose that the route needs.
A cut is stored as four numbers, its shape, from which any column's coefficient follows.

Tangent (step 0)
    The tangent to exp(-dose) at `level`. A larger dose than that is credited only with what it
    achieves alone. At level 0 this is the submodular cut of Nemhauser and Wolsey (1981).
Secant (step > 0)
    The line through the losses with `level` and `level` + 1 detectors of dose `step`: there is no
    half detector. For doses up to `step` the product of misses is linear in each miss, so the line
    holds if it does at the corners, which is Bernoulli's inequality. Larger doses count in pieces.
Cover (step < 0)
    The mixed-integer rounding of dose >= need, in units of -step (Nemhauser and Wolsey 1990).
"""

from __future__ import annotations

import math

from stockade.schema.arrays import Floats
from stockade.solving.kernels import subkernel

ROUTE, STEP, LEVEL, EXTRA, SCALE, BOUND = range(6)
FIELDS = 6
DOSE, MISS, SHARE = range(3)  # of a column in use, on one route
_MOST_LEVELS = 64.0
_MOST_STEPS = 6
_STEEPEST = 5.0  # a loss of exp(this) already rules a node out, and steeper cuts only add rounding

Shape = tuple[float, float, float, float]


@subkernel
def shape_of(cuts: Floats, cut: int) -> Shape:
    return cuts[cut, STEP], cuts[cut, LEVEL], cuts[cut, EXTRA], cuts[cut, SCALE]


@subkernel
def coefficient(shape: Shape, dose: float, miss: float) -> float:
    """`extra` is exp(-level), exp(-step), or the need that is left for the last detector."""
    step, level, extra, scale = shape
    if step == 0:
        return scale * (extra * dose if dose <= level else extra * (1 + level) - miss)
    if step < 0:
        whole = math.floor(min(dose / -step, level))
        return scale * min(level, whole + min(1.0, (dose + whole * step) / extra))
    pieces = 0.0
    while pieces < level and miss < extra:
        miss /= extra
        pieces += 1
    return scale * (pieces * (1 - extra) + 1 - miss)


@subkernel
def _credit(shape: Shape, used: Floats, first: int, last: int) -> float:
    total = 0.0
    for index in range(first, last):
        total += used[index, SHARE] * coefficient(shape, used[index, DOSE], used[index, MISS])
    return total


@subkernel
def _tangent_level(used: Floats, first: int, last: int) -> float:
    """The best level solves sum(share * min(dose, level)) = level. Newton's method, from above."""
    level = math.inf
    for _ in range(first, last + 1):
        below, above = 0.0, 0.0
        for index in range(first, last):
            if used[index, DOSE] <= level:
                below += used[index, SHARE] * used[index, DOSE]
            else:
                above += used[index, SHARE]
        if above >= 1 or below / (1 - above) >= level:
            break
        level = below / (1 - above)
    return level


@subkernel
def best_miss_cut(used: Floats, first: int, last: int, need: float) -> tuple[Shape, float]:
    """The shape and bound of the strongest cut found, for a loss of exp(need - dose)."""
    scale, level = math.exp(need), _tangent_level(used, first, last)
    steps = _MOST_STEPS if level > max(0.0, need - _STEEPEST) else 0
    level = max(level, need - _STEEPEST)
    best = (0.0, level, math.exp(-level), scale)
    bound = scale * best[2] * (1 + level)
    loss = bound - _credit(best, used, first, last)
    for index in range(first, min(last, first + steps)):
        step, miss = used[index, DOSE], used[index, MISS]
        if not 1e-4 < miss < 0.99:
            continue
        count = _credit((step, _MOST_LEVELS, miss, 1.0), used, first, last) / (1 - miss)
        top = min(int(count), int(_MOST_LEVELS))
        for whole in range(max(1, top - 1), top + 1):
            shape = (step, float(whole), miss, scale * math.exp(-whole * step))
            line = shape[3] * (1 + whole * (1 - miss))
            value = line - _credit(shape, used, first, last)
            if value > loss * (1 + 1e-9):
                best, bound, loss = shape, line, value
    return best, bound


@subkernel
def best_cover_cut(used: Floats, first: int, last: int, need: float) -> tuple[Shape, float]:
    """Likewise, for a route that needs this much more dose."""
    if need <= 1e-12:
        return (0.0, 0.0, 1.0, 0.0), 0.0
    best = (-need, 1.0, need, 1.0)
    loss = 1 - _credit(best, used, first, last)
    for index in range(first, min(last, first + 2 * _MOST_STEPS)):
        step = used[index, DOSE]
        whole = float(math.ceil(min(need / step, 1e9)))
        rest = need - (whole - 1) * step
        if 1 < whole <= _MOST_LEVELS and rest > 1e-8 * need:
            shape = (-step, whole, rest, 1 / whole)
            value = 1 - _credit(shape, used, first, last)
            if value > loss + 1e-9:
                best, loss = shape, value
    return best, 1.0
