"""Run a classifier of word pieces over the tokens of Docs, in windows that it can hold."""

from collections.abc import Iterator, Sequence
from itertools import chain, pairwise
from typing import Protocol

import numpy as np
from numpy.typing import NDArray
from spacy.attrs import ORTH
from spacy.tokens import Doc

from ...native.arrays import concatenate_ranges
from ...native.hashing import Ints


class Classifier(Protocol):
    """A tokenizer and a network.

    tags: the name of each of the network's outputs.
    window: the most word pieces that it can score at once.
    """

    tags: Sequence[str]
    window: int

    def split(self, words: Sequence[str]) -> Sequence[Sequence[int]]:
        """The pieces of each word."""

    def score(self, windows: Sequence[Ints]) -> Sequence[NDArray[np.float32]]:
        """The logits of each window of pieces, (pieces, tags)."""


def classify_tokens(
    classifier: Classifier, docs: Sequence[Doc], bounds: Ints
) -> tuple[NDArray[np.float32], NDArray[np.bool_]]:
    """The logits of each token's first piece, and whether each token has a piece at all.

    Each sentence is scored by itself, so no result depends on the rest of the batch.
    """
    pieces, token_bounds = _split(classifier, docs)
    places = [
        place
        for first, last in pairwise(token_bounds[bounds].tolist())
        for place in windows(first, last, classifier.window)
    ]
    logits = np.empty((len(pieces), len(classifier.tags)), np.float32)
    scored = classifier.score([pieces[window] for window, _ in places])
    for (window, own), scores in zip(places, scored, strict=True):
        logits[own] = scores[own.start - window.start : own.stop - window.start]
    seen = np.diff(token_bounds) > 0
    return logits[token_bounds[:-1][seen]], seen


def windows(first: int, last: int, size: int) -> Iterator[tuple[slice, slice]]:
    """Cover [first, last) with windows that overlap by a quarter or more.

    Yields each window and the part that it decides, which ends in the middle of the overlap.
    """
    if first == last:
        return
    starts = [*range(first, last - size, size - size // 4), max(first, last - size)]
    cuts = [first, *((left + size + right) // 2 for left, right in pairwise(starts)), last]
    for start, own in zip(starts, pairwise(cuts), strict=True):
        yield slice(start, min(start + size, last)), slice(*own)


def _split(classifier: Classifier, docs: Sequence[Doc]) -> tuple[Ints, Ints]:
    """The pieces of all tokens, end to end, and (tokens + 1,) where each token's pieces start."""
    orths = np.concatenate([np.empty(0, np.uint64), *(doc.to_array(ORTH) for doc in docs)])
    keys, places, words = np.unique(orths, return_index=True, return_inverse=True)
    owners = np.cumsum([len(doc) for doc in docs]).searchsorted(places, side="right")
    texts = [
        docs[owner].vocab.strings[key].strip()
        for key, owner in zip(keys.tolist(), owners.tolist(), strict=True)
    ]
    visible = [text for text in texts if text]
    known = dict(zip(visible, classifier.split(visible) if visible else (), strict=True))
    split = [known.get(text, ()) for text in texts]
    word_bounds = np.cumsum([0, *map(len, split)])
    rows, token_bounds = concatenate_ranges(word_bounds[words], word_bounds[words + 1])
    return np.fromiter(chain.from_iterable(split), np.int32)[rows], token_bounds
