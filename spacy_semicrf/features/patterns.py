"""Matches of spaCy's token patterns, as evidence."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from spacy.matcher import Matcher
from spacy.strings import hash_string
from spacy.tokens import Doc
from spacy.vocab import Vocab

from ..inference.tags import ROLES, UNKNOWN, write_tags
from ..native.hashing import Ints, Keys
from ..text.alignment import outermost
from .batch import Batch
from .dictionaries import PARTS
from .terms import SparseTerm

Pattern = tuple[str, list[dict[str, Any]]]
"""A label, and what spaCy's Matcher takes."""


class PatternTerm(SparseTerm):
    """Where a token stands in the longest match over it, and that pattern's label."""

    def __init__(self, patterns: Iterable[Pattern], emphasis: int) -> None:
        self._patterns, self._emphasis = list(patterns), emphasis
        self.labels = sorted({label for label, _ in self._patterns})

    def __reduce__(self) -> tuple[type, tuple]:
        return PatternTerm, (self._patterns, self._emphasis)

    def matches(self, doc: Doc) -> NDArray[np.int64]:
        """The start, the end and the place in `labels` of matches that do not overlap."""
        found = [(start, end, key - 1) for key, start, end in self._matcher(doc)]
        spans = np.array(found, np.int64).reshape(-1, 3)
        return spans[outermost(spans[:, :2])]

    def keys(self, batch: Batch, starts: Ints, ends: Ints) -> Keys:
        salts = [hash_string(f"pattern:{y}:{role}") for y in self.labels for role in range(ROLES)]
        keys = np.array([*salts, 0], np.uint64)[self._tags(batch)[starts]]
        return keys[:, None].repeat(self._emphasis, axis=1)

    def names(self, batch: Batch, start: int, end: int) -> list[str]:
        label, role = divmod(int(self._tags(batch)[start]), ROLES)
        word, pattern = batch.tokens.word(start), f"a pattern of {self.labels[label]}"
        return [f'"{word}": it {PARTS[role]} a match of {pattern}'] * self._emphasis

    @cached_property
    def _matcher(self) -> Matcher:
        matcher = Matcher(Vocab())
        for label, pattern in self._patterns:
            matcher.add(self.labels.index(label) + 1, [pattern])
        return matcher

    def _tags(self, batch: Batch) -> Ints:
        if "patterns" not in batch.memo:
            batch.memo["patterns"] = batch.tokens.values(self._of_docs)
        return batch.memo["patterns"]

    def _of_docs(self, docs: Sequence[Doc]) -> Any:
        parts = [np.full(len(doc), UNKNOWN, np.int32) for doc in docs]
        for tags, doc in zip(parts, docs, strict=True):
            write_tags(tags, *self.matches(doc).T)
        return np.concatenate([np.empty(0, np.int32), *parts])
