"""Notices a column of money in another unit than the study's, which is only a label."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

from stockade.inputs import Table
from stockade.inputs.values.units import MONEY, parse_unit, remark_of
from stockade.models.editing import Draft
from stockade.schema.errors import Fault, Fix


def money_doubts(draft: Draft) -> Iterator[Fault]:
    """A warning for a header such as `Price ($)` in a study in k$, until its scale is stated."""
    label = str(draft.keys.get("currency") or draft.keys.get("cost_unit", ""))
    if (ours := parse_unit(label)) is None or ours.dimension != MONEY:
        return
    message = f"The study counts money in {label}, and this column's header says otherwise."
    tables = {key: one for key, one in draft.loaded.items() if isinstance(one, Table)}
    for key, table in tables.items():
        source = draft.keys.get(key)
        scaled = source.get("scale", ()) if isinstance(source, Mapping) else ()
        for name, header in table.headers.items():
            theirs = parse_unit(remark_of(header))
            if theirs is None or not theirs.currency or name in scaled:
                continue
            if theirs.currency != ours.currency:
                yield table.fault(None, name, message, "No currency is converted.").within(key)
            elif theirs.multiple == 1 != ours.multiple:  # the reader itself doubts any other
                fix = Fix(f"Convert it to {label}", {f".scale.{name}": 1 / ours.multiple})
                yield table.fault(None, name, message, "", (fix,)).within(key)
