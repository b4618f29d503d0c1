"""What a teacher says of a text, as labelled text."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from spacy.attrs import ENT_IOB
from spacy.tokens import Doc

from ...inference.lattice import Lattice, best_path
from ...native.hashing import Ints
from ...text.alignment import in_characters, runs
from ...text.labelled import Annotation, LabelledText
from ...text.labelled_docs import IOB_MISSING, IOB_OUTSIDE, labelled_text, token_places


def of_doc(doc: Doc) -> LabelledText:
    """A token with no annotation is doubtful only in a Doc that marks others as outside."""
    iobs = doc.to_array(ENT_IOB)
    is_doubted = (iobs == IOB_MISSING) & (IOB_OUTSIDE in iobs)
    doubted = in_characters(runs(is_doubted), token_places(doc)).tolist()
    return replace(labelled_text(doc), unknown=doubted)


def of_probabilities(
    doc: Doc, probabilities: NDArray[np.float32], labels: Sequence[str], doubt: float
) -> LabelledText:
    """The likeliest entities. One is doubtful as a whole if any of its words is.

    probabilities: (words, tags) as `FineTuned` gives them.
    doubt: a word is doubtful if its tag has a lower probability.
    """
    words = np.flatnonzero([not token.is_space for token in doc])
    places = token_places(doc)[words].tolist()
    sentences = np.cumsum([bool(token.is_sent_start) for token in doc], dtype=np.int32)[words]
    tags = best_tags(np.log(np.maximum(probabilities, 1e-8), dtype=np.float64), sentences)
    sure = probabilities[np.arange(len(tags)), tags] >= doubt
    spans: list[Annotation] = []
    for word in np.flatnonzero((tags > 0) | ~sure).tolist():
        tag, (start, end) = int(tags[word]), places[word]
        label = labels[(tag - 1) // 2] if sure[word] else ""
        if tag and tag % 2 == 0:
            start, _, so_far = spans.pop()
            label = label and so_far
        spans.append(Annotation(start, end, label))
    doubted = [(start, end) for start, end, label in spans if not label]
    return LabelledText(doc.text, [span for span in spans if span.label], doubted)


def best_tags(scores: NDArray[np.float64], sentences: Ints) -> Ints:
    """The Viterbi path in which an even tag t > 0 only follows t - 1 or t in the same sentence.

    scores: (words, tags) log probabilities.
    """
    n_words, n_tags = scores.shape
    inner, transitions = np.arange(2, n_tags, 2), np.zeros((n_tags + 1, n_tags + 1))
    transitions[:, inner] = -np.inf
    transitions[inner - 1, inner] = transitions[inner, inner] = 0.0
    words, tags = np.divmod(np.arange(scores.size, dtype=np.int32), n_tags)
    bounds = np.r_[np.flatnonzero(np.diff(sentences, prepend=-1)), n_words].astype(np.int32)
    return tags[best_path(Lattice(words, words + 1, tags, scores.ravel(), bounds, transitions))]
