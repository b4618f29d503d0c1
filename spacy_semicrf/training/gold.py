"""The reference annotations of Examples, as tags on the tokens that the model reads."""

import warnings
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from spacy.attrs import ENT_IOB, ENT_TYPE, ORTH
from spacy.strings import get_string_id
from spacy.training import Example

from ..features.batch import Batch
from ..inference.tags import BLANK, FIRST, ONLY, OUTSIDE, ROLES, role_of
from ..native.arrays import concatenate_ranges
from ..native.hashing import Ints, Keys
from ..native.jit import kernel
from ..text.tokens import ENT_TYPES, Tokens
from .dataset import Dataset
from .examples import Pair

IOB_MISSING, IOB_INSIDE, IOB_OUTSIDE, IOB_BEGIN = range(4)
_IOB_OF_BILUO = {"B": IOB_BEGIN, "U": IOB_BEGIN, "I": IOB_INSIDE, "L": IOB_INSIDE, "O": IOB_OUTSIDE}


def labels_of(examples: Iterable[Example | Pair]) -> list[str]:
    """The labels of the references' entities, sorted."""
    labels = set()
    for example in examples:
        strings = example.reference.vocab.strings
        labels |= {strings[label] for label in set(example.reference.to_array(ENT_TYPE).tolist())}
    return sorted(labels - {""})


class GoldReader:
    """Reads what Examples say is right, and warns once of each kind of entity it cannot use."""

    def __init__(self, name: str, incorrect_spans_key: str | None) -> None:
        self._name = name
        self._incorrect_spans_key = incorrect_spans_key
        self._warned: set[str] = set()
        self._attrs_seen: set[str] = set()

    def require_attrs(self, attrs: Sequence[str], tokens: Tokens) -> None:
        """Refuse to train without an attribute that the model will have in use."""
        missing = tokens.missing(attrs)
        if len(tokens):
            self._attrs_seen |= set(attrs) - set(missing)
        if never := [attr for attr in missing if attr not in self._attrs_seen]:
            raise ValueError(
                f"'{self._name}' has {', '.join(never)} among its model.attrs, but no training Doc "
                "has that attribute. Put a component that sets it earlier in the pipeline and, for "
                "`spacy train`, list that component in [training] annotating_components."
            )

    def read(
        self, examples: Sequence[Example | Pair], batch: Batch, labels: Sequence[str]
    ) -> Dataset:
        """batch: of the predicted Docs. An entity of a label not in `labels` counts as O."""
        tokens = batch.tokens
        marks = np.zeros((len(tokens), 2), np.uint64)
        misaligned: list[str] = []
        for example, start, end in zip(
            examples, tokens.doc_bounds[:-1], tokens.doc_bounds[1:], strict=True
        ):
            reference = example.reference.to_array([ENT_IOB, ENT_TYPE, ORTH])
            if np.array_equal(reference[:, 2], tokens.orths[start:end]):
                marks[start:end] = reference[:, :2]
            elif end > start:
                marks[start:end] = _aligned_marks(_as_example(example), misaligned)
        numbers = {get_string_id(label): number for number, label in enumerate(labels, 1)}
        types, inverse = np.unique(marks[:, 1], return_inverse=True)
        known = np.array([numbers.get(t, 0) if t else -1 for t in types.tolist()], np.int32)
        tags = batch.open_tags.copy()
        iobs = marks[:, 0].astype(np.int32)
        split = _write_tags(iobs, known[inverse], tokens.sentences, tags)
        self._warn(
            misaligned,
            "start or end inside a token. Change the tokenizer, or read the corpus with "
            "read_corpus or spacy_semicrf.Corpus.v1, which widen them to whole tokens.",
        )
        self._warn(
            [span.text for span in tokens.spans(split[:, 0], split[:, 1])],
            "cross a sentence start, which no predicted entity does. Correct the sentence "
            "starts. If an earlier component sets them, such as a base's parser, remove it or put "
            "it after this one.",
        )
        return Dataset(batch, tags, self._wrong(examples, tokens, tags, numbers))

    def check_presets(self, data: Dataset, labels: Sequence[str], overwrite: bool) -> None:
        """Warn if earlier components give other labels to much of what is to be learnt."""
        starts, ends, numbers = data.entities.T
        positions, bounds = concatenate_ranges(starts, ends)
        types = np.array([0, *map(get_string_id, labels)], np.uint64)[numbers]
        set_earlier = data.tokens.attrs[positions, ENT_TYPES]
        taken = (set_earlier != 0) & (set_earlier != types.repeat(ends - starts))
        count = np.count_nonzero(np.diff(np.r_[0, taken.cumsum()][bounds]))
        if not overwrite and count > len(starts) / 10 and "presets" not in self._warned:
            self._warned.add("presets")
            warnings.warn(
                f"'{self._name}' cannot predict {count:,} of {len(starts):,} training entities, "
                "as an earlier component has set other entities there. Add it before that "
                "component, set overwrite to true, or use semicrf_joint to build on that one.",
                stacklevel=2,
            )

    def _wrong(
        self,
        examples: Sequence[Example | Pair],
        tokens: Tokens,
        tags: Ints,
        numbers: dict[int, int],
    ) -> Ints:
        """The spans known to be wrong, where the tags do not settle the matter already."""
        wrong = []
        for example, offset in zip(examples, tokens.doc_bounds.tolist(), strict=False):
            if self._incorrect_spans_key in example.reference.spans:
                spans = example.reference.spans[self._incorrect_spans_key]
                for span in spans:
                    example.predicted.vocab.strings.add(span.label_)
                wrong += [
                    (offset + span.start, offset + span.end, numbers[span.label])
                    for span in _as_example(example).get_aligned_spans_y2x(
                        spans, allow_overlap=True
                    )
                    if span.label in numbers and tags[offset + span.start] < 0
                ]
        return np.array(wrong, np.int32).reshape(-1, 3)

    def _warn(self, texts: list[str], problem: str) -> None:
        if texts and problem not in self._warned:
            self._warned.add(problem)
            warnings.warn(
                f"'{self._name}' cannot learn from some entities, and treats their tokens as "
                f"unknown. {len(texts)} so far, such as {texts[0]!r}, {problem}",
                stacklevel=2,
            )


def _as_example(pair: Example | Pair) -> Example:
    return pair if isinstance(pair, Example) else Example(*pair)


def _aligned_marks(example: Example, misaligned: list[str]) -> Keys:
    """ENT_IOB and ENT_TYPE for predicted tokens that are not the reference's."""
    aligned, biluo = example.get_aligned_ents_and_ner()
    texts = ["".join(span.text.split()) for span in aligned]
    for entity in example.reference.ents:
        text = "".join(entity.text.split())
        if text in texts:
            texts.remove(text)
        else:
            misaligned.append(entity.text)
    marks = [
        (_IOB_OF_BILUO[tag[0]], get_string_id(tag[2:])) if tag and tag != "-" else (IOB_MISSING, 0)
        for tag in biluo
    ]
    return np.array(marks, np.uint64)


@kernel
def _write_tags(iobs: Ints, labels: Ints, sentences: Ints, tags: Ints) -> Ints:
    """Write the known tags over the open `tags`, and return the entities that cross sentences.

    labels: (tokens,) each token's label: 0 for one that the model lacks, and -1 for none.
    """
    split = np.empty((len(tags), 2), np.int32)
    n_split = token = 0
    while token < len(tags):
        label, after = labels[token], token + 1
        if iobs[token] == IOB_OUTSIDE:
            tags[token] = OUTSIDE
        elif iobs[token] != IOB_MISSING and label >= 0:
            while after < len(tags) and iobs[after] == IOB_INSIDE and labels[after] == label:
                after += 1
            start, end = token, after
            while start < end and tags[start] == BLANK:
                tags[start], start = OUTSIDE, start + 1
            while start < end and tags[end - 1] == BLANK:
                tags[end - 1], end = OUTSIDE, end - 1
            if start < end and sentences[start] != sentences[end - 1]:
                split[n_split, 0], split[n_split, 1] = start, end
                n_split += 1
            else:
                for t in range(start, end):
                    tags[t] = label * ROLES + role_of(t, start, end) if label else OUTSIDE
        token = after
    return split[:n_split]


def as_examples(data: Dataset, labels: Sequence[str]) -> list[Example]:
    """Examples of a dataset's Docs, whose references know what its tags know."""
    tags, tokens = data.tags, data.tokens
    types = np.array([0, *map(get_string_id, labels)], np.uint64)
    iobs = np.where(np.isin(tags % ROLES, (FIRST, ONLY)), IOB_BEGIN, IOB_INSIDE)
    iobs = np.select([tags < 0, tags == OUTSIDE], [IOB_MISSING, IOB_OUTSIDE], iobs)
    marks = np.column_stack([iobs.astype(np.uint64), types[np.maximum(tags, 0) // ROLES]])
    parts: list[Any] = np.split(marks, tokens.doc_bounds[1:])
    return [
        Example(doc, doc.copy().from_array([ENT_IOB, ENT_TYPE], part))
        for doc, part in zip(tokens.docs, parts, strict=False)
    ]
