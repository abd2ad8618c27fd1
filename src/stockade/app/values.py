"""Between what a user types and what a scenario holds. Every typed number is read here."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from decimal import Decimal, InvalidOperation
from typing import Any

from stockade.inputs import parse_value
from stockade.inputs.values.units import MONEY, parse_unit
from stockade.schema.words import in_full

_SPACES = " '\u2019\xa0\u202f\u2009"  # which may stand between thousands
_TYPED = re.compile(
    rf"(?P<currency>[$€£¥]?) *(?P<sign>[-+\u2212]?)(?P<digits>[.,]?\d[\d.,{_SPACES}]*?)"
    r"(?P<exponent>[eE][-+]?\d{1,3})? *(?P<unit>[^\d\s.,][^.,]*)?"
)
# Tried in this order, so `1,234` is 1234 and `1.234` is a fraction, as the page itself writes them.
_NOTATIONS = [
    re.compile(rf"(\d*|[1-9]\d{{0,2}}(?:[{thousands}{_SPACES}]\d{{3}})+)(?:[{mark}](\d*))?")
    for thousands, mark in ((",", "."), (".", ","))
]
_MULTIPLES = {"k": 10**3, "thousand": 10**3, "million": 10**6, "billion": 10**9, "bn": 10**9}
# For each kind of quantity, its units by their names, as multiples of one of them.
_UNITS = [
    {name: Decimal(size) for names, size in kind.items() for name in names.split()}
    for kind in (
        {
            "m metre metres meter meters": "1",
            "km kilometre kilometres kilometer kilometers": "1000",
            "cm": "0.01",
            "mm": "0.001",
            "ft foot feet": "0.3048",
            "mi mile miles": "1609.344",
            "nm nmi": "1852",
        },
        {
            "s sec second seconds": "1",
            "min mins minute minutes": "60",
            "h hr hour hours": "3600",
            "d day days": "86400",
            "week weeks": "604800",
        },
        {"° deg degree degrees": "1"},
        {"kn kt knot knots": "1"},
        {"m³ m3 cbm": "1"},
    )
]
_LARGEST_WHOLE = 10**18


def number_or_text(text: str, unit: str = "") -> Any:
    """A typed number, in the field's `unit`: `500,000`, `28,3`, `28.3 m`, `2 min` or `1%`.

    What is no number, or is in a unit that cannot be converted, stays text for the fault to quote.
    """
    text = text.strip()
    typed = _TYPED.fullmatch(text)
    readings = (one.fullmatch(typed["digits"].strip()) for one in _NOTATIONS) if typed else ()
    reading = next(filter(None, readings), None)
    if typed is None or reading is None:
        return text
    named = typed["currency"] + (typed["unit"] or "").strip().lower()
    factor = _factor(named, unit.lower())
    if factor is None:
        return text
    whole = re.sub(r"\D", "", reading[1])
    sign = "-" if typed["sign"] in ("-", "\u2212") else ""
    try:
        number = Decimal(f"{sign}{whole or 0}.{reading[2] or 0}{typed['exponent'] or ''}") * factor
    except InvalidOperation:
        return text
    if abs(number) < _LARGEST_WHOLE and number == int(number):
        return int(number)
    return float(number) if math.isfinite(float(number)) else text


def _factor(typed: str, unit: str) -> Decimal | None:
    """What turns a number in the typed unit into one in the field's."""
    if typed in ("", unit):
        return Decimal(1)
    if typed == "%":
        return Decimal("0.01") if not unit or unit.startswith(("share", "per ")) else None
    counted_in = _multiple_of_money(unit)
    if multiple := _MULTIPLES.get(typed) or _multiple_of_money(typed):
        return Decimal(multiple) / (counted_in or 1)
    if typed == "m" and counted_in:
        return Decimal(_MULTIPLES["million"]) / counted_in
    kind = next((kind for kind in _UNITS if typed in kind and unit in kind), None)
    return None if kind is None else kind[typed] / kind[unit]


def _multiple_of_money(unit: str) -> int | None:
    """1 for `$`, and 1,000 for `k$`. None for what is not known to be an amount of money."""
    parsed = parse_unit(unit)
    return int(parsed.multiple) if parsed and parsed.dimension == MONEY else None


def loosely(text: str, unit: str = "") -> Any:
    """A number; a list, as `0.9, 0.5`; pairs, as `tanker: 5, ferry: 3`; or TOML."""
    if text.lstrip().startswith(("{", "[")):
        return parse_value(text)
    if not isinstance(number := number_or_text(text, unit), str):
        return number
    separator = ";" if ";" in text else ", " if ", " in text else ","
    items = [item for item in text.split(separator) if item.strip(" ,")]
    pairs = [re.split(r"[:=]", item, maxsplit=1) for item in items]
    if pairs and all(len(pair) == 2 for pair in pairs):
        return {_name(name): number_or_text(value.strip(" \"'")) for name, value in pairs}
    values = [number_or_text(item, unit) for item in items]
    return values if len(values) > 1 else text.strip()


def cell_value(text: str, kind: str, unit: str) -> Any:
    """What is typed in a cell of a column of this kind. `400 800` in a list is two numbers."""
    if kind == "numbers" and re.search(r", |;|[^\d\s.,]", text):
        numbers = [number_or_text(item, unit) for item in re.split(r", |;", text) if item.strip()]
        return text.strip() if any(isinstance(one, str) for one in numbers) else numbers
    return number_or_text(text, unit) if kind in ("number", "integer", "day") else text.strip()


def _name(typed: str) -> str:
    return "up_to" if typed.strip().lower() == "up to" else typed.strip()


def written(value: Any) -> str:
    """A value as a field holds it, which `loosely` reads back."""
    if isinstance(value, Mapping):
        names = ["up to" if name == "up_to" else name for name in value]
        pairs = zip(names, value.values(), strict=True)
        return ", ".join(f"{name}: {written(one)}" for name, one in pairs)
    if isinstance(value, list | tuple):
        return ", ".join(map(written, value))
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return str(value).removesuffix(".0")
    return "" if value is None else str(value)


def shown(value: Any) -> str:
    """A value as a sentence has it."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    is_number = isinstance(value, int | float) and abs(value) < _LARGEST_WHOLE
    return in_full(value) if is_number else written(value)
