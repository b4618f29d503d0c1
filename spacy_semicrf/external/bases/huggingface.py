"""A Hugging Face token classifier as a span lattice."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray
from spacy.tokens import Doc

from ...features.bases import FLOOR
from ...inference.arcs import make_arcs, score_arcs
from ...inference.candidates import likely_segments, tag_chain
from ...inference.lattice import best_path
from ...native.hashing import Ints
from ..transformer import Transformer, Window, classify
from .interface import Answers, no_transitions
from .tag_scheme import TagScheme


@dataclass(eq=False)
class HuggingFace:
    """A base made of a token classifier, which is loaded at its first use.

    A token has the tag of its first word piece. The best answer is the likeliest segmentation.

    name: the model's name on the hub, or its folder.
    revision: a branch, tag or commit on the hub.
    device: where torch runs the model.
    temperature: the logits are divided by this; a higher one keeps more segments in the lattice.
    """

    name: str
    revision: str | None = None
    device: str = "cpu"
    temperature: float = 1.5

    def __post_init__(self) -> None:
        if not 0 < self.temperature < math.inf:
            raise ValueError(
                f"The base '{self.name}' has the temperature {self.temperature}. Give a number "
                "above 0."
            )

    def __getstate__(self) -> dict[str, Any]:
        """The settings alone: a copy loads the model again."""
        return {key: value for key, value in vars(self).items() if not key.startswith("_")}

    @cached_property
    def _classifier(self) -> Transformer:
        return Transformer(self.name, self.revision, self.device)

    @cached_property
    def _scheme(self) -> TagScheme:
        return TagScheme(self.name, self._classifier.tags)

    @property
    def labels(self) -> Sequence[str]:
        return self._scheme.labels

    def answer(self, docs: Sequence[Doc], bounds: Ints, closed: NDArray[np.bool_]) -> Answers:
        """See `Base.answer`."""
        logits, seen = classify_tokens(self._classifier, docs, bounds)
        if not np.isfinite(logits).all():
            raise ValueError(
                f"The base '{self.name}' gives scores that are not finite. Check its weights."
            )
        tokens = self._scheme.token_scores(logits / self.temperature, seen, bounds, closed)
        n_labels, transitions = len(self.labels) + 1, no_transitions(self.labels)
        codes = likely_segments(tag_chain(tokens, transitions, bounds), FLOOR)
        arcs = make_arcs(np.sort(codes), bounds, n_labels)
        segments = np.zeros((len(arcs.segment_starts), n_labels), np.float32)
        lattice = arcs.lattice(score_arcs(arcs, tokens, segments), bounds, transitions)
        return Answers(lattice, best_path(lattice), self.labels)


def classify_tokens(
    classifier: Transformer, docs: Sequence[Doc], bounds: Ints
) -> tuple[NDArray[np.float32], NDArray[np.bool_]]:
    """The logits of each token that has a word piece, and which tokens those are.

    Each sentence is scored by itself, so no result depends on the rest of the batch.
    """
    words = [token.text.strip() for doc in docs for token in doc]
    sentences = [words[start:end] for start, end in pairwise(bounds)] or [[]]
    logits, seen = zip(*classify(classifier, sentences, windows), strict=True)
    return np.concatenate(logits), np.concatenate(seen)


def windows(length: int, size: int) -> Iterator[Window]:
    """Cover the pieces with full windows that overlap by a quarter or more, for the most context.

    The part that a window decides ends in the middle of the overlap.
    """
    starts = [*range(0, length - size, size - size // 4), max(0, length - size)]
    cuts = [0, *((left + size + right) // 2 for left, right in pairwise(starts)), length]
    for start, decided in zip(starts if length else [], pairwise(cuts), strict=False):
        yield slice(start, min(start + size, length)), slice(*decided)
