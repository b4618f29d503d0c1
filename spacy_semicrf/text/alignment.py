"""The one way to fit spans to tokens, and the one way to choose among spans that overlap."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Places = NDArray[np.int64]
"""(spans, 2) the start and the end of each span."""


def places_of(spans: Sequence[Sequence[Any]]) -> Places:
    """The first two values of each span."""
    return np.array([span[:2] for span in spans], np.int64).reshape(-1, 2)


def align(spans: Places, tokens: Places) -> Places:
    """The first token that each span touches, and the token after its last.

    Both arguments count characters. For a span that touches no token, the two are equal.
    """
    firsts = tokens[:, 1].searchsorted(spans[:, 0], "right")
    afters = np.maximum(tokens[:, 0].searchsorted(spans[:, 1]), firsts)
    return np.column_stack([firsts, np.where(spans[:, 0] < spans[:, 1], afters, firsts)])


def in_characters(spans: Places, tokens: Places) -> Places:
    """The characters of spans of one token or more."""
    return np.column_stack([tokens[spans[:, 0], 0], tokens[spans[:, 1] - 1, 1]])


def covered(spans: Places, size: int) -> NDArray[np.bool_]:
    """Whether each of `size` positions lies in one of the spans."""
    opened, closed = (np.bincount(side, minlength=size + 1)[:size] for side in spans.T)
    return (opened - closed).cumsum() > 0


def runs(is_set: NDArray[np.bool_]) -> Places:
    """The longest spans that `covered` turns into `is_set`."""
    return np.flatnonzero(np.diff(is_set, prepend=False, append=False)).reshape(-1, 2)


def overlap(spans: Places, others: Places) -> NDArray[np.bool_]:
    """Whether each span shares a position with one of `others`, none of which is empty."""
    begun = np.sort(others[:, 0]).searchsorted(spans[:, 1])
    return begun > np.sort(others[:, 1]).searchsorted(spans[:, 0], "right")


def outermost(spans: Places, ranks: NDArray | None = None) -> NDArray[np.bool_]:
    """Choose spans that do not overlap, as `doc.ents` needs them.

    The lower rank wins, then the longer span, then the earlier start, then the earlier in `spans`.
    An empty span is never chosen.
    """
    starts, ends = spans.T
    chosen = starts < ends
    if (starts[1:] >= ends[:-1]).all():
        return chosen
    order = np.lexsort((starts, starts - ends, *([] if ranks is None else [ranks])))
    taken = bytearray(int(ends.max()))
    for span, (start, end) in zip(order.tolist(), spans[order].tolist(), strict=True):
        if taken.find(1, start, end) < 0:
            taken[start:end] = b"\1" * (end - start)
        else:
            chosen[span] = False
    return chosen
