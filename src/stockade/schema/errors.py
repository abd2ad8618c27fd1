"""The errors that a user can act on. Each says where the fault is and what to do about it."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from difflib import get_close_matches

MOST_FAULTS_SHOWN = 20


@dataclass(frozen=True)
class Fault:
    """One thing wrong with the input. `row` is counted as the user's editor shows it."""

    message: str
    remedy: str = ""
    file: str | None = None
    key: str | None = None
    row: int | None = None
    column: str | None = None
    value: str | None = None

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
