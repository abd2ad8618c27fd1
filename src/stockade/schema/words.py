"""Numbers and lists as a sentence would have them."""

import math
from collections.abc import Sequence

_LARGE = ((1e12, "trillion"), (1e9, "billion"), (1e6, "million"))


def amount(value: float, unit: str = "") -> str:
    """About four significant digits: `1.941 billion person-km`, `12,446 nm`, `0.3731`."""
    for size, word in _LARGE:
        if size <= abs(value) < size * 1000:
            return f"{value / size:.4g} {word} {unit}".strip()
    digits = f"{value:,.0f}" if 1000 <= abs(value) < 1e15 else f"{value + 0.0:.4g}"
    return f"{digits} {unit}".strip()


def headed(label: str, unit: str | None) -> str:
    """A column's or an axis's title: `Detour (km)`, or `Detour` if there is no unit."""
    return f"{label} ({unit})" if unit else label


def percent(share: float) -> str:
    """A share as a percentage that never rounds a remainder away to 0% or 100%."""
    if not math.isfinite(share):
        return "an unlimited share"
    value = 100 * share + 0.0
    if 0 < abs(value) < 1:
        return f"{value:.2g}%"
    if 99.9 < value < 100 - 1e-9:
        return "over 99.9%"
    return f"{value:,.1f}".removesuffix(".0") + "%"


def count(number: float, noun: str, plural: str = "") -> str:
    """`1 facility`, `3 facilities`."""
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


def series(items: Sequence[str], most: int = 8) -> str:
    """`A, B and C`, cut short after `most` items."""
    if len(items) > most:
        return f"{', '.join(items[:most])} and {len(items) - most:,} more"
    if len(items) < 2:
        return items[0] if items else "none"
    return f"{', '.join(items[:-1])} and {items[-1]}"
