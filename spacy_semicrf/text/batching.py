"""Cutting a stream into batches, and handing those to workers."""

import math
from collections import deque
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


def in_order(futures: Iterable[Any], most_waiting: Callable[[], int]) -> Iterator[Any]:
    """Yield the results of a lazy stream of futures, without reading it too far ahead."""
    waiting: deque[Any] = deque()
    for future in futures:
        waiting.append(future)
        while waiting and (waiting[0].done() or len(waiting) >= most_waiting()):
            yield waiting.popleft().result()
    yield from (future.result() for future in waiting)
