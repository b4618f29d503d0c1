"""What a teacher says about a text, in a form that does not depend on its tokens."""

from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from spacy.tokens import Doc, Span

from ...native.hashing import Ints
from ...native.jit import kernel


class Mark(NamedTuple):
    """An entity, or with no label a place of doubt. Its offsets do not count white space."""

    start: int
    end: int
    label: str | None


def visible(text: str) -> str:
    return "".join(text.split())


def marks_of_doc(doc: Doc) -> list[Mark]:
    """A token with no annotation is doubtful only in a Doc that marks others as outside."""
    offsets = _offsets(doc).tolist()
    marks = [Mark(offsets[span.start], offsets[span.end], span.label_) for span in doc.ents]
    iobs = [token.ent_iob_ for token in doc]
    if "O" in iobs:
        marks += [Mark(offsets[i], offsets[i + 1], None) for i, iob in enumerate(iobs) if not iob]
    return marks


def marks_of_probabilities(
    doc: Doc, probabilities: NDArray[np.float32], labels: Sequence[str], doubt: float
) -> list[Mark]:
    """The likeliest entities. One is doubtful as a whole if any of its words is.

    probabilities: (words, tags) as `FineTuned` gives them.
    doubt: a word is doubtful if its tag has a lower probability.
    """
    offsets = _offsets(doc)
    words = np.flatnonzero(np.diff(offsets))
    sentences = np.cumsum([bool(token.is_sent_start) for token in doc], dtype=np.int32)[words]
    tags = best_tags(np.log(np.maximum(probabilities, 1e-8), dtype=np.float64), sentences)
    sure = probabilities[np.arange(len(tags)), tags] >= doubt
    marks: list[Mark] = []
    for word in np.flatnonzero((tags > 0) | ~sure).tolist():
        tag, (start, end) = int(tags[word]), offsets[words[word] :][:2].tolist()
        label = labels[(tag - 1) // 2] if sure[word] else None
        if tag and tag % 2 == 0:
            start, _, so_far = marks.pop()
            label = label and so_far
        marks.append(Mark(start, end, label))
    return marks


def write(doc: Doc, marks: Sequence[Mark]) -> list[str]:
    """Set the entities of a bare Doc, and leave its doubtful tokens with no annotation.

    An entity that cuts a token or crosses a sentence start is doubtful too. Returns their texts.
    """
    offsets = _offsets(doc)
    missing = np.zeros(len(doc), np.bool_)
    entities, unfit = [], []
    for start, end, label in marks:
        if start == end:
            continue
        first = int(offsets.searchsorted(start, side="right")) - 1
        after = int(offsets.searchsorted(end))
        whole = (offsets[first], offsets[after]) == (start, end)
        if label and whole and not any(token.is_sent_start for token in doc[first + 1 : after]):
            entities.append(Span(doc, first, after, label))
            continue
        if label:
            unfit.append(doc[first:after].text)
        missing[first:after] = True
    # White space after a doubtful token may lie inside an entity.
    for token in np.flatnonzero(np.diff(offsets)[1:] == 0).tolist():
        missing[token + 1] |= missing[token]
    runs = [list(run) for is_missing, run in groupby(range(len(doc)), missing.item) if is_missing]
    doc.set_ents(entities, missing=[doc[run[0] : run[-1] + 1] for run in runs], default="outside")
    return unfit


def _offsets(doc: Doc) -> NDArray[np.int64]:
    """(tokens + 1,) how many characters other than white space stand before each token."""
    return np.cumsum([0, *(len(visible(token.text)) for token in doc)])


@kernel
def best_tags(scores: NDArray[np.float64], sentences: Ints) -> Ints:
    """The Viterbi path in which an even tag t > 0 only follows t - 1 or t in the same sentence.

    scores: (words, tags) log probabilities, which are overwritten with the best score up to each.
    """
    n_words, n_tags = scores.shape
    before = np.zeros((n_words, n_tags), np.int32)
    best = 0
    for word in range(n_words):
        joined = word > 0 and sentences[word] == sentences[word - 1]
        for tag in range(n_tags):
            source = best
            if tag > 0 and tag % 2 == 0:
                if not joined:
                    scores[word, tag] = -np.inf
                    continue
                source = tag if scores[word - 1, tag] > scores[word - 1, tag - 1] else tag - 1
            before[word, tag] = source
            if word > 0:
                scores[word, tag] += scores[word - 1, source]
        best = 0
        for tag in range(n_tags):
            if scores[word, tag] > scores[word, best]:
                best = tag
    tags = np.empty(n_words, np.int32)
    for word in range(n_words - 1, -1, -1):
        tags[word] = best
        best = before[word, best]
    return tags
