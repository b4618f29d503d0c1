"""One call of `fit`: a model of the labelled data, and perhaps a student of more text."""

import sys
import warnings
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from spacy.tokens import Doc

from ..external import teachers
from ..features.features import Features
from ..model.encoder import Encoder, detached_copy
from ..model.model import Model
from . import preparation
from .dataset import Dataset
from .encoder import EncoderTrainer, encoded
from .examples import Pair
from .gold import GoldReader, as_examples, labels_of
from .holdout import Holdout
from .learners.adagrad import AdaGrad
from .progress import Progress
from .scoring import standard_errors
from .self_training import with_confident_labels
from .teachable import warn_of_unknown_labels, warn_unless_teachable
from .trainer import Setup, Trained

if TYPE_CHECKING:
    from ..pipeline.ner import SemiCRFRecognizer

CHUNK_TOKENS = 300_000
"""Unlabelled text is learnt from in parts of this size, which bounds the memory."""

GOLD_SHARE, MOST_REPEATS = 0.25, 5
"""Beside a part, the labelled data is repeated until it has this share of the part's size."""


class Fitted(NamedTuple):
    labels: list[str]
    model: Model
    encoder: Encoder | None
    scores: dict[str, Any]


class Fitting:
    """It leaves the component as it is. earlier: the model to go on from, if any."""

    def __init__(
        self,
        component: "SemiCRFRecognizer",
        earlier: Model | None,
        train: list[Pair],
        dev: list[Pair] | None,
        seed: int,
    ) -> None:
        self._component, self._earlier, self._seed = component, earlier, seed
        self._train, self._dev = train, dev
        self._labels = list(
            dict.fromkeys([*(component.labels if earlier else ()), *labels_of(train)])
        )
        self._gold = GoldReader(component.name, component.incorrect_spans_key)
        self._encoder = component._encoder and detached_copy(component._encoder)
        self._holdouts: list[Holdout] = []

    def run(self, progress: Progress, unlabelled: Any, teacher: Any) -> Fitted:
        name, data = self._component.name, None
        if self._train:
            data = self._begin(self._train, many_folds=unlabelled is None)
            warn_unless_teachable(name, data, self._labels)
            warn_of_unknown_labels(name, labels_of(self._dev or ()), self._labels)
        # The teacher is checked before any time is spent.
        taught = None if unlabelled is None else self._taught(unlabelled, teacher)
        trained = None
        if data is not None:
            setup = self._setup(data)
            if self._encoder:
                EncoderTrainer(self._encoder, setup).fit(data, progress)
            data = self._lightened(data)
            trained = self._component._make_trainer(setup).fit(data, progress)
        if taught is not None:
            student, student_data = self._teach(taught, None if teacher else trained, progress)
            trained, data = self._better(student, trained), data or student_data
        assert trained is not None and data is not None
        return Fitted(self._labels, trained.model, self._encoder, self._score(trained, data))

    def _begin(self, examples: list[Pair], *, many_folds: bool) -> Dataset:
        """Settle the features and the held-out data, by the first data that there is."""
        component = self._component
        self._features = component._features_to_fit(self._earlier, [pair[0] for pair in examples])
        self._vary = component._variation(self._features)
        data = self._dataset(examples)
        component._require_entities(data.entities, "`train`, as tokenised,")
        if self._dev is None:
            folds = Holdout.folds(partial(component._batch, self._features), data)
            # An encoder or a teacher takes too long to train once for each fold.
            self._holdouts = folds if many_folds and not self._encoder else folds[:1]
        return data

    def _dataset(self, examples: Sequence[Pair], *, in_training: bool = True) -> Dataset:
        data = self._component._dataset(
            self._features, examples, self._labels, self._gold, in_training
        )
        if self._encoder and self._earlier and self._earlier.balance.encoder:
            data = encoded(self._encoder, data)  # Rehearsal runs the earlier model whole.
        return replace(data, vary=self._vary)

    def _lightened(self, data: Dataset) -> Dataset:
        """Without its largest array, where nothing reads that: AdaGrad reads varied text alone."""
        is_read = self._earlier or self._features.settings.naive_bayes_threshold
        if is_read or self._vary is None or not isinstance(self._component._learner, AdaGrad):
            return data
        columns = data.batch.columns._replace(context=None)  # type: ignore[arg-type]
        return replace(data, batch=replace(data.batch, columns=columns))

    def _counted(self, data: Dataset) -> Features:
        earlier = self._earlier.features if self._earlier else None
        return preparation.with_statistics(self._features, [data], self._labels, earlier)

    def _setup(self, data: Dataset) -> Setup:
        dev = None if self._dev is None else self._dataset(self._dev, in_training=False)
        start = self._component._start(self._counted(data), self._earlier)
        return self._component._setup(
            start, self._labels, dev, self._holdouts, self._seed, self._encoder
        )

    def _taught(self, unlabelled: Any, teacher: Any) -> Iterator[Doc]:
        """The teacher never sees held-out labels, or the student's score would be too high."""
        nlp, train = self._component._nlp, [pair.reference for pair in self._train]
        if teacher is None:
            return teachers.bare_docs(unlabelled, nlp)
        if self._holdouts and isinstance(teacher, str):
            rest = self._holdouts[0].take(self._dataset(self._train))
            train = [example.reference for example in as_examples(rest, self._labels)]
        labels = self._labels if train else ()
        return teachers.label(
            teacher, unlabelled, nlp=nlp, train=train, labels=labels, seed=self._seed
        )

    def _teach(
        self, taught: Iterable[Doc], labeller: Trained | None, progress: Progress
    ) -> tuple[Trained, Dataset]:
        """labeller: the model that labels the Docs, if no teacher has."""
        component, trainer = self._component, None
        n_gold = sum(len(pair.predicted) for pair in self._train)
        for docs in _chunks(taught):
            examples = component._prepare(docs, "unlabelled")
            if not self._train:
                self._labels += [
                    label for label in labels_of(examples) if label not in self._labels
                ]
                if trainer is None:
                    component._require_entities(self._labels, "the teacher's text")
                    self._labels += sorted(set(labels_of(self._dev or ())) - set(self._labels))
                    self._begin(examples, many_folds=False)
            share = GOLD_SHARE * sum(map(len, docs)) / max(n_gold, 1)
            repeats = int(np.clip(round(share), 2, MOST_REPEATS))
            data = self._dataset([*self._train * repeats, *examples])
            if self._train:
                data = replace(data, n_gold=n_gold * repeats)
            if labeller is not None:
                data = with_confident_labels(labeller.model, component._encode(self._encoder, data))
            trainer = trainer or component._make_trainer(self._setup(data))
            trainer.widen(len(self._labels) + 1)
            data = self._lightened(data)
            student = trainer.fit(data, progress)
        return student, data

    def _better(self, student: Trained, plain: Trained | None) -> Trained:
        if plain is None or not plain.evaluation.n_entities:
            return student
        with_text, without = (100 * e.f_score(model.balance) for model, e in (student, plain))
        figures = f"held-out F1 is {with_text:.1f} with it, and {without:.1f} without"
        if with_text >= without:
            Progress.write(
                f"'{self._component.name}' learnt from the unlabelled text: {figures}.",
                file=sys.stderr,
            )
            return student
        warnings.warn(
            f"'{self._component.name}' does not use the unlabelled text: {figures}. Give text that "
            "is more like the labelled data, or a better teacher.",
            stacklevel=4,
        )
        return plain

    def _score(self, trained: Trained, data: Dataset) -> dict[str, Any]:
        """Each holdout is annotated by the twin that has not learnt from it."""
        component, labels, examples = self._component, self._labels, []
        for holdout, (twin, _) in zip(self._holdouts, trained.evaluation.folds, strict=False):
            features = self._counted(holdout.take(data))
            twin = replace(trained.model, features=features, weights=twin.weights)
            held_out = as_examples(holdout.dataset(), labels)
            examples += component._predict_with(labels, twin, self._encoder, held_out)
        if not examples and not self._dev:
            warnings.warn(
                f"'{component.name}' has too few Docs to hold any out, so its scores are those on "
                "`train` and its confidences are not calibrated. Give more Docs, or `dev`.",
                stacklevel=4,
            )
        if not examples:
            pairs = self._dev or self._train or as_examples(data, labels)
            examples = component._predict_with(labels, trained.model, self._encoder, pairs)
        return component._score(labels, examples) | standard_errors(examples, labels)


def _chunks(docs: Iterable[Doc]) -> Iterator[list[Doc]]:
    """Parts of about CHUNK_TOKENS. A short last one is joined to the one before."""
    chunk: list[Doc] = []
    size = 0
    for doc in docs:
        chunk.append(doc)
        size += len(doc) + 1
        if size >= 1.5 * CHUNK_TOKENS:
            cut = len(chunk) * 2 // 3 or 1
            yield chunk[:cut]
            del chunk[:cut]
            size = sum(len(doc) + 1 for doc in chunk)
    if chunk:
        yield chunk
