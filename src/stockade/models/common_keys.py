"""Keys that several models declare alike."""

from __future__ import annotations

from typing import Any

from stockade.inputs import key


def max_snap_key(meaning: str) -> Any:
    """Declares `max_snap`. `meaning` says what it refuses."""
    return key(meaning, default=None, unit="m, or that of x and y", rare=True, ge=0)


def distance_unit_key() -> Any:
    return key("A label for distances, such as m or minutes. It converts nothing.", default=None)


def weight_unit_key() -> Any:
    return key("A label for weights, such as people.", default=None)
