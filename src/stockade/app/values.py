"""Between what a user types and what a scenario holds."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from typing import Any

from stockade.inputs import parse_value


def number_or_text(text: str) -> Any:
    """What is no number stays text, so that the fault can quote it."""
    text = text.strip()
    if re.fullmatch(r"[-+]?\d{1,18}", text):
        return int(text)
    if re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", text) and math.isfinite(float(text)):
        return float(text)
    return text


def loosely(text: str) -> Any:
    """A number; a list, as `0.9, 0.5`; pairs, as `tanker: 5, ferry: 3`; or TOML."""
    if text.lstrip().startswith(("{", "[")):
        return parse_value(text)
    parts = [re.split(r"[:=]", part, maxsplit=1) for part in text.split(",") if part.strip()]
    if parts and all(len(part) == 2 for part in parts):
        return {name.strip(): number_or_text(value.strip(" \"'")) for name, value in parts}
    values = [number_or_text(part) for part in text.split(",")]
    return values if len(values) > 1 else values[0]


def written(value: Any) -> str:
    if isinstance(value, Mapping):
        return ", ".join(f"{name}: {written(one)}" for name, one in value.items())
    if isinstance(value, list | tuple):
        return ", ".join(map(written, value))
    if isinstance(value, bool):
        return str(value).lower()
    return "" if value is None else str(value).removesuffix(".0" * isinstance(value, float))
