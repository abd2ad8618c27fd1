"""Keys whose value comes from a file, and is then held in memory."""

from __future__ import annotations

import hashlib
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, fields, is_dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydantic_core import core_schema

from stockade.inputs.inventory import Inventory, without_columns
from stockade.schema.errors import Fault


class Origin(NamedTuple):
    """What a value was read from, so that it can be read again for another key or model."""

    source: Any  # as the user gave it
    folder: Path  # where its paths start
    purpose: bytes  # a digest of the model, the key, and the other keys that its reader needs


@dataclass(frozen=True, eq=False, kw_only=True)
class Loaded:
    """The base of a file-backed value. Subclass it as `@dataclass(frozen=True, eq=False)`.

    Its arrays become read-only. Its fields, but for those with `compare=False`, make the
    fingerprint. `source` names it in messages; `files` are the absolute paths that were read.
    `warnings` say what was in doubt, and reach the result. `inventories` say what else the files
    hold, which every answer lists as not used.
    """

    source: str = field(default="", compare=False)
    files: tuple[Path, ...] = field(default=(), compare=False)
    warnings: tuple[Fault, ...] = field(default=(), compare=False, repr=False)
    inventories: tuple[Inventory, ...] = field(default=(), compare=False, repr=False)
    origin: Origin | None = field(default=None, compare=False, repr=False)

    def __post_init__(self) -> None:
        for value in vars(self).values():
            items = value.values() if isinstance(value, Mapping) else [value]
            for item in items:
                if isinstance(item, np.ndarray):
                    item.flags.writeable = False

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Arrays come out of a pickle writeable, so they are locked again."""
        vars(self).update(state)
        Loaded.__post_init__(self)

    @classmethod
    def __get_pydantic_core_schema__(cls, *_: Any) -> Any:
        """Its reader has checked it, so pydantic need not look inside."""
        return core_schema.is_instance_schema(cls)

    def inventories_without(self, columns: Collection[str]) -> tuple[Inventory, ...]:
        """`inventories`, for a scenario that ignores these columns. A lazy reader overrides it."""
        return without_columns(self.inventories, columns)

    def further_content(self) -> dict[str, Any]:
        """What else the fingerprint covers. It is empty wherever the compared fields say all."""
        return {}

    def summary(self) -> dict[str, Any]:
        """What a saved result says of this value: JSON, with no path of this machine."""
        return {"file": self.files[0].name} if self.files else {}

    def describe(self) -> dict[str, str]:
        """How it was read, as labelled lines for `stockade check`."""
        facts = {name.capitalize(): str(fact) for name, fact in self.summary().items()}
        return facts | {"File": self.source if self.files else "none; it is given inline"}


def digest(value: object) -> bytes:
    """A hash of content that is the same in every process and on every machine.

    Saved runs are recognised by it, so it must not change between releases. Of a dataclass it
    covers the names and values of the fields that are compared, and any `further_content`.
    """
    if isinstance(value, np.ndarray):
        content = _array_content(value) + f"{value.dtype}{value.shape}".encode()
    elif is_dataclass(value) and not isinstance(value, type):
        compared = {f.name: getattr(value, f.name) for f in fields(value) if f.compare}
        content = digest(compared | (value.further_content() if isinstance(value, Loaded) else {}))
    elif isinstance(value, Mapping):
        content = b"{" + b"".join(sorted(digest(k) + digest(v) for k, v in value.items()))
    elif isinstance(value, list | tuple):
        content = b"[" + b"".join(map(digest, value))
    elif isinstance(value, set | frozenset):
        content = b"<" + b"".join(sorted(map(digest, value)))
    else:  # Shapely's repr cuts a long shape short
        content = getattr(value, "wkb", None) or repr(value).encode()
    return hashlib.sha256(content).digest()


def _array_content(array: NDArray[Any]) -> bytes:
    if array.dtype != object:
        return array.tobytes()
    items = array.ravel().tolist()
    if set(map(type, items)) <= {str}:  # a million ids, without a hash for each
        return repr(items).encode()
    return digest(items)
