"""A model in training, behind both `fit` and `update`."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from ..model.encoder import Encoder
from ..model.extractor import Decoding, Extractor
from ..model.model import Model
from ..model.weights import Weights
from ..text.batching import batches
from ..text.labelled import labels_of
from ..text.scoring import Answer
from ..text.tokens import Tokens
from . import preparation
from .dataset import Dataset, Sample
from .encoder import EncoderTrainer, encoded
from .gold import GoldReader
from .holdout import USUAL_FOLD, Fold, Holdout
from .joint import JointTrainer
from .learners.adagrad import AdaGrad
from .options import Options
from .trainer import Progress, Setup, Trainer
from .variation.variation import Variation


class Trained(NamedTuple):
    """A model, and what it or its copies found in labelled text that they had not learnt from."""

    extractor: Extractor
    answers: list[Answer]


class Training:
    """It learns from samples in any number of calls, and meets new labels as they come.

    Its choices are made on `dev` or, if there is none, on some folds of the samples.
    """

    def __init__(
        self,
        options: Options,
        start: Extractor,
        dev: Sequence[Sample] | None = None,
        folds: Sequence[Fold] = (USUAL_FOLD,),
    ) -> None:
        self._options, self._start, self._dev = options, start, dev
        self._labels, features = list(start.labels), start.features
        self._gold = GoldReader(options.name, features, options.decoding)
        self._vary = None
        if options.augment and features.feature_set.version > 1:
            self._vary = Variation(options.tokenizer, features)
        # These refer to the list of labels, which grows, and not to this object.
        read = partial(self._gold.read, labels=self._labels)
        self._holdouts = [Holdout(read, fold) for fold in (folds if dev is None else ())]
        self._setup = Setup(
            start.layers[0] if start.layers else Model(features, Weights.empty(2)),
            len(self._labels) + 1,
            options.learner,
            None if dev is None else read(dev, in_training=False),
            self._holdouts,
            options.seed,
            partial(_encode, start.encoder, options.refresh),
        )
        self._trainer: Trainer | JointTrainer = Trainer(self._setup)
        if options.decoding.ask_bases is not None:
            self._trainer = JointTrainer(self._setup, options.name, options.decoding.only_cascade)
        self._encoder = start.encoder and EncoderTrainer(start.encoder, self._setup)

    @property
    def labels(self) -> tuple[str, ...]:
        return tuple(self._labels)

    def learn(self, samples: Sequence[Sample], labels: Sequence[str], dropout: float) -> float:
        """Make one pass, and return its loss. An encoder only gets its gradient, at `dropout`.

        labels: those that it has, and perhaps more.
        """
        self._labels[:] = labels
        data = self._read(samples)
        loss = self._trainer.learn(data)
        if self._encoder:
            loss += self._encoder.learn(data, len(self._labels) + 1, dropout)
        return loss

    def result(self) -> Extractor:
        """The model as it stands. This averages the weights, and may choose and calibrate again."""
        return self._extractor(self._trainer.result().model)

    def fit(self, samples: Sequence[Sample], progress: Progress, *, encoder: bool) -> Trained:
        """Make passes while the held-out score rises. encoder: whether to train that first."""
        data = self._read(samples)
        if self._encoder and encoder:
            self._encoder.fit(data, progress)
        data = self._lightened(data)
        model, evaluation = self._trainer.fit(data, progress)
        extractor, decoding = self._extractor(model), self._options.decoding
        answers = answers_of(extractor, decoding, self._dev or ())
        for holdout, (copy, _) in zip(self._holdouts, evaluation.folds, strict=False):
            features = preparation.with_statistics(
                model.features, [holdout.take(data)], self._labels
            )
            copy = replace(model, features=features, weights=copy.weights)
            answers += answers_of(self._extractor(copy), decoding, holdout.samples)
        return Trained(extractor, answers)

    def _read(self, samples: Sequence[Sample]) -> Dataset:
        new = labels_of(sample.labelled for sample in samples)
        self._labels += [label for label in new if label not in self._labels]
        self._trainer.widen(len(self._labels) + 1)
        data = self._gold.read(samples, self._labels)
        self._gold.check(data, self._labels)
        if self._setup.start.balance.encoder:
            data = self._setup.encode(data)  # Rehearsal runs the earlier model whole.
        return replace(data, vary=self._vary)

    def _lightened(self, data: Dataset) -> Dataset:
        """Without its largest array, where nothing reads that: AdaGrad reads varied text alone."""
        is_read = self._start.is_trained or self._start.features.filter is not None
        if is_read or self._vary is None or not isinstance(self._options.learner, AdaGrad):
            return data
        columns = data.batch.columns._replace(context=None)  # type: ignore[arg-type]
        return replace(data, batch=replace(data.batch, columns=columns))

    def _extractor(self, model: Model) -> Extractor:
        return replace(self._start, features=model.features, labels=self.labels, layers=(model,))


def answers_of(extractor: Extractor, decoding: Decoding, samples: Sequence[Sample]) -> list[Answer]:
    """Each sample's text, with the mentions that its Doc would have once the model has run."""
    answers: list[Answer] = []
    for part in batches(samples, 8192, size_of=lambda sample: len(sample.doc)):
        tokens = Tokens.of([sample.doc for sample in part], extractor.features.attrs)
        found = extractor.find(tokens, decoding).own.mentions([s.labelled.text for s in part])
        for (doc, labelled, _), own in zip(part, found, strict=True):
            kept = () if decoding.overwrite else doc.ents
            answers.append(
                (labelled, [*own, *((e.start_char, e.end_char, e.label_) for e in kept)])
            )
    return answers


def _encode(encoder: Encoder | None, refresh: Callable, data: Dataset) -> Dataset:
    return data if encoder is None else encoded(encoder, data, refresh(encoder, data.tokens.docs))
