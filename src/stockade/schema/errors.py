"""The errors that a user can act on. Each says where the fault is and what to do about it."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from typing import Any, NamedTuple

MOST_FAULTS_SHOWN = 20


class Fix(NamedTuple):
    """A remedy that a program can apply: `changes` by dotted key, as `stockade.load` takes them.

    Within a reader, a key that starts with "." belongs to the mapping that is being read.
    """

    label: str
    changes: Mapping[str, Any]


@dataclass(frozen=True)
class Fault:
    """One thing wrong with the input, or as a warning one that is in doubt.

    `row` is counted as the user's editor shows it. `table` is the key whose file holds the fault.
    Of several `fixes`, the user chooses one.
    """

    message: str
    remedy: str = ""
    file: str | None = None
    key: str | None = None
    row: int | None = None
    column: str | None = None
    value: str | None = None
    fixes: tuple[Fix, ...] = field(default=(), compare=False)
    table: str | None = field(default=None, compare=False)

    def within(self, key: str) -> Fault:
        """This fault, as one of the file that `key` names."""
        fixes = tuple(
            Fix(label, {key * name.startswith(".") + name: one for name, one in changes.items()})
            for label, changes in self.fixes
        )
        return replace(self, fixes=fixes, table=self.table or key)

    def __str__(self) -> str:
        place = [
            self.file,
            self.key and f"key '{self.key}'",
            None if self.row is None else f"row {self.row}",
            self.column and f"column '{self.column}'",
            None if self.value is None else f"value '{self.value}'",
        ]
        where = ", ".join(part for part in place if part)
        text = f"{self.message} {self.remedy}".strip()
        return f"{where}: {text}" if where else text


class StockadeError(Exception):
    """The base of every error that Stockade raises on purpose."""

    def __init__(self, *faults: Fault | str) -> None:
        super().__init__(*faults)
        self.faults = tuple(Fault(fault) if isinstance(fault, str) else fault for fault in faults)

    def __str__(self) -> str:
        if len(self.faults) == 1:
            return str(self.faults[0])
        lines = [f"  - {fault}" for fault in self.faults[:MOST_FAULTS_SHOWN]]
        if len(self.faults) > MOST_FAULTS_SHOWN:
            lines.append(f"  ... and {len(self.faults) - MOST_FAULTS_SHOWN:,} more")
        return "\n".join([f"{len(self.faults):,} faults:", *lines])


class InputError(StockadeError, ValueError):
    """A scenario, table, setting or output folder cannot be used as given."""


class PlanError(StockadeError):
    """A plan is well formed, but breaks a rule of its scenario."""


def fixes_in(remedy: str) -> tuple[Fix, ...]:
    """A fix for each mapping key that a remedy spells out, such as `decimal = ","`."""
    settings = dict.fromkeys(re.findall(r'(\w+) = "([^"]+)"', remedy))
    return tuple(Fix(f'Set {key} = "{value}"', {f".{key}": value}) for key, value in settings)


def too_many(size: float, limit: int, what: str, remedy: str, key: str) -> Fault:
    """The fault of a scenario that is past a limit of size."""
    return Fault(f"There would be {size:,.0f} {what}, and the limit is {limit:,}.", remedy, key=key)


def unsupported(method: str, limit: str, key: str, instead: str = "method auto") -> Fault:
    """The fault of a key that a published method cannot take. `limit` goes on from its name."""
    return Fault(f"Method '{method}' {limit}.", f"Use {instead}.", key=key)


def suggest(word: str, choices: Iterable[str]) -> str:
    """A remedy for an unknown word: the nearest choice, else the list of choices."""
    by_lower = {choice.lower(): choice for choice in choices}
    if near := get_close_matches(word.lower(), by_lower, n=1):
        return f"Did you mean '{by_lower[near[0]]}'?"
    known = list(by_lower.values())
    more = f" and {len(known) - 25:,} more" if len(known) > 25 else ""
    return f"Choose from: {', '.join(known[:25])}{more}."
