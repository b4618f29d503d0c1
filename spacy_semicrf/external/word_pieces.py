"""Run a classifier of word pieces over texts, in windows that it can hold."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from ..native.hashing import Ints

Words = Sequence[str]
Window = tuple[slice, slice]
"""The pieces that a classifier sees at once, and those among them whose tags it decides."""

_BATCH_PIECES = 1024
_MOST_WINDOWS = 32
_JITTER = 0.1


class Classifier(Protocol):
    """A tokenizer and a network.

    n_tags: the number of the network's outputs.
    window: the most word pieces that it can score at once.
    """

    n_tags: int
    window: int

    def split(self, words: Words) -> Sequence[Sequence[int]]:
        """The pieces of each word."""

    def score(self, windows: Sequence[Ints]) -> NDArray[np.float32]:
        """(windows, pieces or more, tags) the scores of a batch of windows of pieces."""


def classify(
    classifier: Classifier, texts: Sequence[Words], cover: Callable[[int, int], Iterable[Window]]
) -> list[tuple[NDArray[np.float32], NDArray[np.bool_]]]:
    """For each text, the scores of each word's first piece, and which words have a piece at all.

    cover: gives the windows for a number of pieces, and for the size of a window.
    """
    split = list(split_texts(classifier, texts))
    results = [np.empty((len(pieces), classifier.n_tags), np.float32) for pieces, _ in split]
    windows = [
        (pieces[seen], result[decided], decided.start - seen.start)
        for (pieces, _), result in zip(split, results, strict=True)
        for seen, decided in cover(len(pieces), classifier.window)
    ]
    for batch in by_length([len(pieces) for pieces, _, _ in windows], _BATCH_PIECES):
        for i, scores in zip(batch, classifier.score([windows[i][0] for i in batch]), strict=True):
            _, target, margin = windows[i]
            target[:] = scores[margin : margin + len(target)]
    return [
        (result[bounds[:-1][np.diff(bounds) > 0]], np.diff(bounds) > 0)
        for result, (_, bounds) in zip(results, split, strict=True)
    ]


def split_texts(classifier: Classifier, texts: Sequence[Words]) -> Iterator[tuple[Ints, NDArray]]:
    """The pieces of each text, and (words + 1,) where each word's pieces start."""
    distinct = list({word: None for words in texts for word in words if word})
    known = dict(zip(distinct, classifier.split(distinct) if distinct else (), strict=True))
    for words in texts:
        parts = [known.get(word, ()) for word in words]
        yield np.fromiter(chain.from_iterable(parts), np.int32), np.cumsum([0, *map(len, parts)])


def by_length(
    sizes: Sequence[int], most_pieces: int, random: np.random.Generator | None = None
) -> list[list[int]]:
    """Group the numbers of windows so that no batch, with its padding, has over `most_pieces`.

    random: varies which windows meet, and shuffles the batches.
    """
    jitter = random.uniform(1, 1 + _JITTER, len(sizes)) if random else 1
    groups: list[list[int]] = []
    longest = 0
    for i in np.argsort(np.multiply(sizes, jitter), kind="stable").tolist():
        longest = max(longest, sizes[i])
        if not groups or len(groups[-1]) >= min(most_pieces // longest, _MOST_WINDOWS):
            groups.append([])
            longest = sizes[i]
        groups[-1].append(i)
    if random:
        random.shuffle(groups)
    return groups
