"""What a teacher says of a text, as labelled text."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from spacy.attrs import ENT_IOB
from spacy.tokens import Doc

from ...native.hashing import Ints
from ...native.jit import kernel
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
