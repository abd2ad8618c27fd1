"""Checks the settings of a solve, which are the same for every model."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from numbers import Integral, Real
from pathlib import Path
from typing import Any

from stockade.models.contract import Method
from stockade.schema.errors import Fault, InputError, suggest

MOST_THREADS = 1024
MOST_SEED = 2**31 - 1


def check_limits(time_limit: Any, gap: Any, threads: Any, seed: Any) -> None:
    if faults := list(_limit_faults(time_limit, gap, threads, seed)):
        raise InputError(*faults)


def _limit_faults(time_limit: Any, gap: Any, threads: Any, seed: Any) -> Iterator[Fault]:
    rules: tuple[tuple[str, Any, Any, float, float, str], ...] = (
        ("time_limit", time_limit, Real, 0, math.inf, "seconds, from 0 up"),
        ("gap", 0 if gap is None else gap, Real, 0, 1, "a share from 0 to 1, such as 0.01 for 1%"),
        ("threads", 1 if threads is None else threads, Integral, 1, MOST_THREADS, ""),
        ("seed", seed, Integral, 0, MOST_SEED, ""),
    )
    for key, value, kind, least, most, wanted in rules:
        if isinstance(value, bool) or not isinstance(value, kind) or not least <= value <= most:
            remedy = f"Give {wanted or f'a whole number from {least} to {most:,}'}."
            yield Fault("This setting is out of range.", remedy, key=key, value=str(value))


def find_method(
    methods: Mapping[str, Method[Any, Any]], name: str, export: Path | None = None
) -> Method[Any, Any]:
    if name not in methods:
        remedy = suggest(str(name), methods)
        raise InputError(Fault("This model has no such method.", remedy, key="method", value=name))
    if export is not None and not methods[name].exports:
        able = ", ".join(key for key, method in methods.items() if method.exports)
        remedy = f"Choose a method that has one: {able}." if able else "Leave out the export."
        raise InputError(Fault(f"Method '{name}' has no single MIP.", remedy, key="export"))
    if export is not None and export.suffix.lower() not in (".mps", ".lp"):
        remedy = "End its name in .mps or .lp."
        raise InputError(Fault("No such format.", remedy, key="export", value=str(export)))
    return methods[name]
