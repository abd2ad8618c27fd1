"""Reads the values of `--vary`: `0..10`, `6..14:0.5`, `auto,greedy`, and mixtures of them."""

from __future__ import annotations

import re
from collections.abc import Iterator
from decimal import Decimal
from typing import Any

from stockade.inputs import parse_value
from stockade.schema.errors import Fault, InputError

MOST_RUNS = 100_000

_NUMBER = r"\s*([-+]?(?:\d{1,30}(?:\.\d{1,30})?|\.\d{1,30})(?:[eE][-+]?\d{1,2})?)\s*"
_RANGE = re.compile(rf"{_NUMBER}\.\.{_NUMBER}(?::{_NUMBER})?")
_TOKEN = re.compile(r""""[^"]*"|'[^']*'|.""", re.DOTALL)
_FORMS = "Write a range as 0..10 or 6..14:0.5, and a list as 1,2,5."


def parse_values(key: str, text: str) -> list[Any]:
    values: list[Any] = []
    for item in _split(text):
        if "..." not in item and (found := _RANGE.fullmatch(item)):
            values += _range(key, item, *found.groups())
        elif re.fullmatch(r"[\d\s.:+-]*\.\.[\d\s.:+-]*", item):
            raise InputError(Fault("This is not a range.", _FORMS, key=key, value=item))
        else:
            values.append(parse_value(item))
    return values


def _split(text: str) -> Iterator[str]:
    """At the commas that are outside brackets and quotes."""
    depth, item = 0, ""
    for token in _TOKEN.findall(text):
        depth += (token in ("[", "{")) - (token in ("]", "}"))
        if token == "," and depth == 0:
            yield item
            item = ""
        else:
            item += token
    yield item


def _range(key: str, item: str, *parts: str | None) -> list[Any]:
    """Both ends count. Decimals keep 0.1 + 0.2 from turning into 0.30000000000000004."""
    first, last, size = (Decimal(part or 1) for part in parts)
    if not size:
        raise InputError(Fault("The step is zero.", _FORMS, key=key, value=item))
    if parts[2] is None and (last - first).to_integral_value() != last - first:
        raise InputError(Fault("Steps of 1 miss its end.", _FORMS, key=key, value=item))
    step = abs(size) if last >= first else -abs(size)
    check_run_count(count := int((last - first) / step) + 1)
    whole = all(number == number.to_integral_value() for number in (first, step))
    return [(int if whole else float)(first + step * index) for index in range(count)]


def check_run_count(count: int) -> None:
    if count > MOST_RUNS:
        message = f"The sweep has {count:,} runs, and the limit is {MOST_RUNS:,}."
        raise InputError(Fault(message, "Take larger steps, or vary fewer keys."))
