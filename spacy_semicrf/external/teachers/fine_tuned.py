"""The teacher "hf:NAME": an encoder that is fine-tuned when a text first needs it."""

import hashlib
import json
import os
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from spacy.tokens import Doc

from ...inference.lattice import Lattice, best_path
from ...native.hashing import Ints
from ...text.labelled import Annotation, LabelledText
from ...text.labelled_docs import token_places
from .encoder import RECIPE, Encoder
from .store import Store

OUTSIDE, UNKNOWN = 0, -1
"""The other tags are 2n + 1 for the first word of an entity of label n, and 2n + 2 for the rest."""

_MODEL_FILES = {".safetensors", ".json", ".txt", ".model"}


class FineTuned:
    """Gives the probabilities of tags for words, which are the tokens that are not white space.

    labels: those of the entities in `train`, sorted.
    """

    def __init__(self, name: str, train: Sequence[Doc], seed: int) -> None:
        self._name, self._seed = os.path.expanduser(name), seed
        self.labels = sorted({entity.label_ for doc in train for entity in doc.ents})
        # Sorted, so that the order of the training data changes neither the teacher nor its key.
        self._examples = sorted((_words(doc), _tags(doc, self.labels)) for doc in train)
        if not any(tag > OUTSIDE for _, tags in self._examples for tag in tags):
            raise ValueError(
                f"The teacher 'hf:{name}' is first fine-tuned on `train`, which has no entities. "
                "Give labelled data, or a teacher that needs none: a pipeline or a function."
            )
        key = _digest([RECIPE, _identity(self._name), seed, self.labels, self._examples])
        self._store = Store(key.hex())

    def probabilities(self, docs: Sequence[Doc]) -> list[NDArray[np.float32]]:
        """For each Doc, (words, tags). They are the same whether or not they were on disk."""
        n_tags = 2 * len(self.labels) + 1
        texts = [_words(doc) for doc in docs]
        keys = [_digest(words) for words in texts]
        held = self._store.get(keys)
        missing = {
            key: words
            for key, words in zip(keys, texts, strict=True)
            if len(held.setdefault(key, b"")) != 2 * n_tags * len(words)
        }
        if missing:
            found = self._encoder.probabilities(list(missing.values()))
            new = {key: p.astype("<f2").tobytes() for key, p in zip(missing, found, strict=True)}
            self._store.put(new)
            held |= new
        return [np.frombuffer(held[k], "<f2").reshape(-1, n_tags).astype(np.float32) for k in keys]

    @cached_property
    def _encoder(self) -> Encoder:
        encoder = Encoder(self._name)
        texts = [words for words, _ in self._examples]
        tags = [np.array(tags, np.int32) for _, tags in self._examples]
        encoder.learn(texts, tags, 2 * len(self.labels) + 1, self._seed)
        return encoder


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


def _words(doc: Doc) -> list[str]:
    return [word for token in doc if (word := token.text.strip())]


def _tags(doc: Doc, labels: list[str]) -> list[int]:
    tags = [OUTSIDE if token.ent_iob_ == "O" else UNKNOWN for token in doc]
    for entity in doc.ents:
        tag = first = 2 * labels.index(entity.label_) + 1
        for token in entity:
            if token.text.strip():
                tags[token.i], tag = tag, first + 1
    return [tag for tag, token in zip(tags, doc, strict=True) if token.text.strip()]


def _identity(name: str) -> Any:
    """A hub model is known by its name, and a folder by the contents of its files."""
    if not Path(name).is_dir():
        return name
    digests = {}
    for path in sorted(Path(name).iterdir()):
        if path.suffix in _MODEL_FILES and path.is_file():
            with path.open("rb") as file:
                digests[path.name] = hashlib.file_digest(file, "sha256").hexdigest()
    return digests


def _digest(value: Any) -> bytes:
    return hashlib.sha256(json.dumps(value).encode()).digest()[:16]
