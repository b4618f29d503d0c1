"""Labelled tokens, cut into the passages that a learner shuffles and batches."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain, islice, pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from spacy.tokens import Doc

from ..features.batch import Batch, Chains
from ..inference.tags import FIRST, LAST, ONLY, OUTSIDE, ROLES
from ..model.encoder import Encoder
from ..native.arrays import concatenate_ranges
from ..native.hashing import Ints
from ..native.jit import kernel
from ..text.alignment import covered
from ..text.batching import batches
from ..text.labelled import LabelledText
from ..text.pieces import PieceTokens
from ..text.tokens import Tokens

LONGEST_PASSAGE = 64
BLOCK = 1024

PART_TOKENS = 300_000
"""Unlabelled text is learnt from in parts of this size, which bounds the memory."""

Fold = tuple[float, float]
"""Each block of text draws a lot from 0 to 1. It is held out if that is in [low, high)."""

USUAL_FOLD, NO_FOLD = (0.0, 0.15), (0.0, 0.0)
Mask = NDArray[np.bool_]


class Sample(NamedTuple):
    """A text as the model will be given it, with what is known of it.

    is_taught: whether its labels are a teacher's.
    """

    doc: Doc
    labelled: LabelledText
    is_taught: bool = False


def size_of(samples: Iterable[Sample]) -> int:
    return sum(len(sample.doc) for sample in samples)


def count_labels(samples: Iterable[Sample]) -> Counter[str]:
    return Counter(mention.label for sample in samples for mention in sample.labelled.mentions)


def in_batches(
    samples: Sequence[Sample], attrs: Sequence[str]
) -> Iterator[tuple[list[Sample], Tokens]]:
    """Parts that are quick to tag, each with its tokens."""
    for part in batches(samples, 8192, size_of=lambda sample: len(sample.doc)):
        yield part, Tokens.of([sample.doc for sample in part], attrs)


def in_parts(samples: Iterable[Sample]) -> Iterator[list[Sample]]:
    """Parts of about PART_TOKENS. A short last one is joined to the one before."""
    halves = batches(samples, PART_TOKENS // 2, size_of=lambda sample: len(sample.doc) + 1)
    held = list(islice(halves, 3))
    for half in halves:
        yield held.pop(0) + held.pop(0)
        held += [half, *islice(halves, 1)]
    if held:
        yield list(chain(*held))


def is_held(lots: Any, fold: Fold) -> Any:
    """Whether a lot, or each of an array of them, is in the fold."""
    return (fold[0] <= lots) & (lots < fold[1])


def count_in(is_set: Mask, starts: NDArray, ends: NDArray) -> NDArray[np.int64]:
    """How many positions of each span are set."""
    before = np.r_[0, is_set.cumsum()]
    return before[ends] - before[starts]


def share_of_repeats(words: NDArray) -> float:
    """The share of the words that have come before."""
    return 1 - len(np.unique(words)) / len(words) if len(words) else 0.0


@dataclass(frozen=True)
class Dataset:
    """A batch, and what is known of its tags.

    tags: (tokens,) the right tag, or UNKNOWN or BLANK.
    wrong: (segments, 3) the start, end and label of segments known to be wrong.
    widened: (tokens,) whether the token is of an entity that is wider than the labelled mention.
    lots: (tokens,) the numbers that decide what is held out, if they have been drawn.
    samples: what it was read from, unless it is varied.
    vary: gives the text as it might arrive in use, anew for each pass, in so many parts.
    """

    batch: Batch
    tags: Ints
    wrong: Ints
    widened: Mask
    samples: Sequence[Sample] = ()
    lots: NDArray[np.float64] = field(default_factory=lambda: np.empty(0))
    vary: Callable[["Dataset", np.random.Generator, int], Iterator["Dataset"]] | None = None

    def varied(self, random: np.random.Generator, n_parts: int = 1) -> Iterator["Dataset"]:
        return iter([self]) if self.vary is None else self.vary(self, random, n_parts)

    @property
    def tokens(self) -> Tokens:
        return self.batch.tokens

    @property
    def whole_tokens(self) -> NDArray:
        """Each token's place among those of the Docs, which differs if they are cut in pieces."""
        tokens = self.tokens
        return tokens.origins if isinstance(tokens, PieceTokens) else np.arange(len(tokens))

    def encoded_by(self, encoder: Encoder, docs: Sequence[Doc]) -> "Dataset":
        """The same with an encoder's output for `docs`, which are its own or copies of them."""
        rows = [encoder.predict(docs[at : at + 32]) for at in range(0, max(len(docs), 1), 32)]
        encoded = np.concatenate(rows)[self.whole_tokens]
        return replace(self, batch=replace(self.batch, encoded=encoded))

    def without(self, hidden: Mask) -> "Dataset":
        """The same tokens, with nothing known of the `hidden` ones."""
        # A block may end inside an entity that crosses one of the first layer's.
        is_cut = count_in(hidden, *self.entities.T[:2]) > 0
        hidden = hidden | covered(self.entities[is_cut, :2], len(hidden))
        tags = np.where(hidden, self.batch.open_tags, self.tags)
        return replace(self, tags=tags, wrong=self.wrong[~hidden[self.wrong[:, 0]]])

    @cached_property
    def entities(self) -> NDArray[np.int64]:
        """The start, end and label of each entity: (entities, 3)."""
        roles = np.where(self.tags > OUTSIDE, self.tags % ROLES, -1)
        starts = np.flatnonzero((roles == FIRST) | (roles == ONLY))
        ends = np.flatnonzero((roles == LAST) | (roles == ONLY)) + 1
        return np.column_stack([starts, ends, self.tags[starts] // ROLES])

    @cached_property
    def passages(self) -> Ints:
        """The start and end of each passage of which anything is known: (passages, 2)."""
        passages = _cut(self.tokens.sentences, self.tags)
        known = self.tags >= 0
        known[self.wrong[:, 0]] = True
        return passages[count_in(known, *passages.T) > 0]

    @cached_property
    def blocks(self) -> NDArray[np.intp]:
        """The first passage of each block: of a Doc, or of about BLOCK tokens of a longer one."""
        starts = self.passages[:, 0]
        doc_starts = self.tokens.doc_bounds[self.tokens.owners(starts)]
        return np.unique(doc_starts + (starts - doc_starts) // BLOCK, return_index=True)[1]

    @cached_property
    def block_bounds(self) -> Ints:
        """Where each block starts among the tokens, and where the last one ends."""
        return np.union1d(self.passages[self.blocks, 0], self.tokens.doc_bounds)

    def chains(self, positions: NDArray) -> Chains:
        """Some tokens, with a new chain after each gap and at each sentence start."""
        breaks = (np.diff(positions) != 1) | (np.diff(self.tokens.sentences[positions]) != 0)
        bounds = np.r_[0, np.flatnonzero(breaks) + 1, len(positions)]
        return Chains(positions.astype(np.int32), bounds.astype(np.int32))

    def batches(
        self, size: int, random: np.random.Generator, *, by_doc: bool = False
    ) -> Iterator[Chains]:
        """All passages in a random order, in batches of about `size` tokens.

        by_doc: keep the passages of a block together, as links between them need.
        """
        count = len(self.passages)
        groups = np.r_[self.blocks if by_doc else np.arange(count), count]
        order = random.permutation(len(groups) - 1)
        shuffled, group_bounds = concatenate_ranges(groups[order], groups[order + 1])
        positions, bounds = concatenate_ranges(*self.passages[shuffled].T)
        firsts = np.unique(bounds[group_bounds[:-1]] // size, return_index=True)[1]
        for first, last in pairwise([*group_bounds[firsts].tolist(), count]):
            start, end = bounds[first], bounds[last]
            yield Chains(positions[start:end], bounds[first : last + 1] - start)


@kernel
def _cut(sentences: Ints, tags: Ints) -> Ints:
    """Cut at sentence starts, and cut long sentences between two tokens that are known to be O.

    A learner needs many steps even where a corpus is a few long Docs without sentences. Features
    still see across such a cut; only the transition over it is lost.
    """
    passages = np.empty((len(tags), 2), np.int32)
    start = count = 0
    for end in range(1, len(tags) + 1):
        if end < len(tags) and sentences[end] == sentences[start]:
            between_outside = tags[end - 1] == OUTSIDE and tags[end] == OUTSIDE
            after_segment = tags[end - 1] >= 0 and tags[end - 1] % ROLES >= LAST
            if end - start < LONGEST_PASSAGE * (1 if between_outside else 4) or not after_segment:
                continue
        passages[count, 0], passages[count, 1] = start, end
        start, count = end, count + 1
    return passages[:count]
