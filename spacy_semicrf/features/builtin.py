"""The terms for templates, dictionaries, users' segment features, bases and an encoder."""

import re
from collections.abc import Sequence

import numpy as np

from ..inference.lattice import Floats
from ..native.hashing import ABSENT, Ints, Keys, mix
from ..native.jit import kernel
from .bases import NO_TAGS, BaseTags
from .batch import Batch
from .column_set import ColumnSet
from .custom import SegmentFeature, hash_values
from .dictionaries import DictionaryFeatures
from .terms import Backprop, LookUp, Rows, Shares, SparseTerm, Term, no_gradient, one_segment
from .wording import Wording

_OWN_WORD = re.compile(r"(word|lower|fix[345])\[(0|all|first|last)\]")


class TemplateTerm(SparseTerm):
    def __init__(
        self, columns: ColumnSet, templates: Sequence[str], of_segments: bool, *, has_tables: bool
    ) -> None:
        self._columns, self.templates, self.of_segments = columns, templates, of_segments
        self.arrays = columns.parse(templates)
        # Screening sees only features of words, so it is off if a column is read from the Doc.
        self.needs_docs, self.allows_screening = columns.needs_docs, not columns.needs_docs
        if has_tables:
            # Dropout hides all of these at once, so that training learns to use a word's vector.
            self.together = [n for n, text in enumerate(templates) if _OWN_WORD.search(text)]

    def keys(self, batch: Batch, starts: Ints, ends: Ints) -> Keys:
        return batch.keys(self.arrays, starts, ends)

    def names(self, batch: Batch, start: int, end: int, *known: str) -> list[str]:
        wording = Wording(self._columns, batch)
        return wording.names(self.templates, start, end, *known, is_token=not self.of_segments)


class DictionaryTerm(SparseTerm):
    """How near a segment is to the entries of each dictionary."""

    of_segments, needs_docs, allows_screening = True, False, True

    def __init__(self, dictionaries: DictionaryFeatures, emphasis: int) -> None:
        self._dictionaries, self._emphasis = dictionaries, emphasis

    def forward(
        self, look_up: LookUp, batch: Batch, starts: Ints, ends: Ints
    ) -> tuple[Rows, Backprop]:
        """Without dropout all copies of a key weigh the same, so tagging looks up only one."""
        if batch.tokens.in_training:
            return super().forward(look_up, batch, starts, ends)
        rows, backprop = look_up(self._dictionaries.segment_keys(batch.tokens, starts, ends))
        return rows * self._emphasis, lambda d_rows: backprop(d_rows * self._emphasis)

    def keys(self, batch: Batch, starts: Ints, ends: Ints) -> Keys:
        return np.tile(self._dictionaries.segment_keys(batch.tokens, starts, ends), self._emphasis)

    def names(self, batch: Batch, start: int, end: int) -> list[str]:
        names = self._dictionaries.segment_names(batch.tokens, start, end)
        return [f"the span: {name}" for name in names] * self._emphasis


class CustomTerm(SparseTerm):
    of_segments = True

    def __init__(self, name: str, feature: SegmentFeature, emphasis: int) -> None:
        self._name, self._function, self._emphasis = name, feature.function, emphasis

    def keys(self, batch: Batch, starts: Ints, ends: Ints) -> Keys:
        values = map(self._function, batch.tokens.spans(starts, ends))
        return hash_values(self._name, values)[:, None].repeat(self._emphasis, axis=1)

    def names(self, batch: Batch, start: int, end: int) -> list[str]:
        value = self._function(*batch.tokens.spans(*one_segment(start, end)))
        return [f"the span: {self._name} is {value!r}"] * self._emphasis


class BaseTerm(Term):
    """Templates conjoined with the tags that bases give (Sutton and McCallum 2005, section 5).

    A tag counts by its marginal, and by whether it is the base's answer, with these two shares.
    """

    def __init__(self, templates: TemplateTerm, of_marginal: float, of_best: float) -> None:
        self._templates, self._of_marginal, self._of_best = templates, of_marginal, of_best

    def keys(self, batch: Batch, positions: Ints, values: Keys) -> Keys:
        """The keys of the tags `values` on the tokens at `positions`."""
        keys = self._templates.keys(batch, positions, positions + 1)
        _conjoin(keys, values)
        return keys

    def forward(
        self, look_up: LookUp, batch: Batch, starts: Ints, ends: Ints
    ) -> tuple[Rows, Backprop]:
        tags = (batch.base_tags or NO_TAGS).at(starts)
        tags = tags.where(self._weights(tags) > 0)
        weights = self._weights(tags).astype(np.float32)[:, None]
        rows, backprop = look_up(self.keys(batch, starts[tags.tokens], tags.values))
        totals = _add_by_owner(rows * weights, tags.tokens, len(starts))
        return totals, lambda d_totals: backprop(d_totals[tags.tokens] * weights)

    def shares(self, look_up: LookUp, batch: Batch, start: int, end: int) -> Shares:
        assert batch.base_tags is not None
        tags = batch.base_tags.where(batch.base_tags.tokens == start)
        return self.shares_of(look_up, batch, tags, self._weights(tags))

    def shares_of(self, look_up: LookUp, batch: Batch, tags: BaseTags, weights: Floats) -> Shares:
        assert batch.bases is not None
        keys = self.keys(batch, tags.tokens, tags.values)
        for token, value, weight, row in zip(*tags[:2], weights, keys, strict=True):
            names = self._templates.names(batch, token, token + 1, batch.bases.name_of(int(value)))
            yield from zip(names, look_up(row.reshape(-1, 1))[0] * weight, strict=True)

    def _weights(self, tags: BaseTags) -> Floats:
        return self._of_marginal * tags.marginals + self._of_best * tags.best


class EncoderTerm(Term):
    """A neural encoder's output. The encoder learns by itself, through thinc."""

    def __init__(self, weight: float) -> None:
        self._weight = weight

    def forward(
        self, look_up: LookUp, batch: Batch, starts: Ints, ends: Ints
    ) -> tuple[Rows, Backprop]:
        assert batch.encoded is not None
        return batch.encoded[starts] * np.float32(self._weight), no_gradient

    def shares(self, look_up: LookUp, batch: Batch, start: int, end: int) -> Shares:
        assert batch.encoded is not None
        text = batch.tokens.word(start)
        yield f'"{text}": the neural encoder', batch.encoded[start] * self._weight


@kernel
def _conjoin(keys: Keys, values: Keys) -> None:
    """Make each row of keys depend on one more value, in place."""
    for row in range(len(keys)):
        for column in range(keys.shape[1]):
            if keys[row, column] != ABSENT:
                keys[row, column] = mix(keys[row, column], values[row])


@kernel
def _add_by_owner(rows: Rows, owners: Ints, n_owners: int) -> Rows:
    totals = np.zeros((n_owners, rows.shape[1]), np.float32)
    for row in range(len(rows)):
        for column in range(rows.shape[1]):
            totals[owners[row], column] += rows[row, column]
    return totals
