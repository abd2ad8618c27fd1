"""Runs kernels side by side. They release the GIL, so plain threads use every core."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

ItemT = TypeVar("ItemT")
ValueT = TypeVar("ValueT")


def in_threads(
    work: Callable[[ItemT], ValueT], items: Iterable[ItemT], threads: int
) -> list[ValueT]:
    """`work` on each item, in order. With one thread, no other is started."""
    items = list(items)
    if threads == 1 or len(items) < 2:
        return [work(item) for item in items]
    with ThreadPoolExecutor(min(threads, len(items))) as pool:
        return list(pool.map(work, items))
