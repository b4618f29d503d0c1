"""Cutting a stream into batches."""

import math
from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar

Item = TypeVar("Item")


def batches(
    items: Iterable[Item],
    size: int,
    *,
    size_of: Callable[[Any], int] = len,
    count: float = math.inf,
) -> Iterator[list[Item]]:
    """Lists of items in their order. One ends with the item that brings it to `size` or `count`.

    It is given at once, without waiting for the next item, which a live stream may not have yet.
    """
    batch: list[Item] = []
    total = 0
    for item in items:
        batch.append(item)
        total += size_of(item) or 1
        if total >= size or len(batch) >= count:
            yield batch
            batch, total = [], 0
    if batch:
        yield batch
