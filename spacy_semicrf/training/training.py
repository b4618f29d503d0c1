"""A model in training, behind both `fit` and `update`."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..features.bases import NO_BASE
from ..model.extractor import Decoding, Extractor
from ..model.familiarity import Familiarity, described
from ..model.fields import value_of
from ..model.labeller import SHARED
from ..model.model import Model
from ..native.hashing import Keys
from ..text.labelled import labels_of
from ..text.scoring import Answer
from . import nesting, preparation
from .dataset import Dataset, Sample, in_batches
from .encoder import EncoderTrainer, encode
from .gold import GoldReader, tagged
from .holdout import USUAL_FOLD, Fold, Holdout, with_lots
from .joint import INNER_USE, JointTrainer
from .labeller import LabellerTrainer
from .learners.adagrad import AdaGrad
from .options import Options
from .trainer import Learnt, Progress, Setup, Trainer
from .variation.variation import Variation

MOST_WORDS = 1_000_000
"""Familiarity is learnt from no more words than these."""

NEARLY_EVERY = 0.8
"""A label has one value if this share of the texts have exactly one."""


class Trained(NamedTuple):
    """A model, and what it or its copies found in labelled text that they had not learnt from."""

    extractor: Extractor
    answers: list[Answer]


class Training:
    """It learns from samples in any number of calls, and meets new labels as they come.

    start: a model with its layers, which may have no weights yet.
    dev, folds: the choices are made on `dev` or, if there is none, on these folds of the samples.
    is_trial: whether it is only to be compared with another, so that it says nothing.
    most_epochs: for `fit` on much data, if fewer than the learner's.
    """

    def __init__(
        self,
        options: Options,
        start: Extractor,
        dev: Sequence[Sample] | None = None,
        folds: Sequence[Fold] = (USUAL_FOLD,),
        *,
        is_trial: bool = False,
        most_epochs: int | None = None,
    ) -> None:
        self._most_epochs = most_epochs
        self._options, self._dev, self._folds = options, dev, folds if dev is None else ()
        self._gold = GoldReader(
            options.name, _with_labels(start, start.labels), options.decoding, is_quiet=is_trial
        )
        self._vary = None
        if options.augment and start.features.feature_set.version > 1:
            self._vary = Variation(options.tokenizer, start.features, start.pieces)
        self._setups = [self._setup(number) for number in range(len(start.layers))]
        self._trainers: list[Trainer | JointTrainer] = []
        for setup in self._setups:
            if options.decoding.ask_bases is None:
                self._trainers.append(Trainer(setup, (NO_BASE,)))
            elif self._trainers:
                self._trainers.append(Trainer(setup, (INNER_USE,)))
            else:
                can_revise = not (start.pieces or start.features.feature_set.inner_shares)
                self._trainers.append(
                    JointTrainer(setup, options, can_revise=can_revise, is_quiet=is_trial)
                )
        self._encoder = start.encoder and EncoderTrainer(start.encoder, self._setups[0])
        earlier = start.labellers or [None] * len(start.layers) * bool(start.classes)
        self._labellers = [LabellerTrainer(start.features, old, options.seed) for old in earlier]
        self._overlaps = start.merger.overlaps if start.merger else np.zeros((1, 1), np.uint8)
        self._words: dict[tuple[float, int], Keys] = {}
        self._n_words = 0
        self._unseen = set(start.trained_labels if start.is_trained else ())
        self._latest: tuple[tuple, Extractor] | None = None
        self._singles: dict[int, list[str]] = {}

    def learn(self, samples: Sequence[Sample], labels: Sequence[str], dropout: float) -> float:
        """Make one pass, and return its loss. An encoder only gets its gradient, at `dropout`.

        labels: those that it has, and perhaps more.
        """
        layers = self._read(samples, labels)
        loss = sum(
            trainer.learn(data) for trainer, data in zip(self._trainers, layers, strict=True)
        )
        if self._encoder:
            loss += self._encoder.learn(layers[0], self._gold.n_classes, dropout)
        return loss

    def result(self) -> Extractor:
        """The model as it stands. This averages the weights, and may choose and calibrate again."""
        learnt = [trainer.result() for trainer in self._trainers]
        # A pipeline may predict after every update, and all but the weights moves slowly.
        state = learnt[0].evaluation, self._gold.model.labels
        if self._latest is None or self._latest[0] != state:
            self._latest = state, self._finish(learnt, None)[0]
        return replace(self._latest[1], layers=_compact([model for model, _ in learnt]))

    def fit(
        self, samples: Sequence[Sample], progress: Progress, *, encoder: bool = False
    ) -> Trained:
        """Make passes while the held-out score rises. encoder: whether to train that first."""
        layers = self._read(samples, self._gold.model.labels)
        if self._encoder and encoder:
            self._encoder.fit(layers[0], progress)
        layers = list(map(self._lightened, layers))
        learnt = [
            trainer.fit(data, progress, self._most_epochs)
            for trainer, data in zip(self._trainers, layers, strict=True)
        ]
        extractor, folds = self._finish(learnt, layers[0])
        decoding = self._options.decoding
        return Trained(
            extractor, [a for model, held in folds for a in answers_of(model, decoding, held)]
        )

    def _setup(self, layer: int) -> Setup:
        options, start, read = (
            self._options,
            self._gold.model,
            partial(self._gold.read, layer=layer),
        )
        return Setup(
            start.layers[layer],
            self._gold.n_classes,
            options.learner,
            None if self._dev is None else read(self._dev, in_training=False),
            [Holdout(read, fold) for fold in self._folds],
            options.seed,
            partial(encode, start.encoder, options.refresh),
        )

    def _read(self, samples: Sequence[Sample], labels: Sequence[str]) -> list[Dataset]:
        """The samples as each layer learns them."""
        gold, texts = self._gold, [sample.labelled for sample in samples]
        labels = tuple(dict.fromkeys([*labels, *labels_of(texts)]))
        self._unseen -= set(labels_of(texts))
        start = gold.model = _with_labels(gold.model, labels)
        first = with_lots(gold.read(samples))
        gold.check(first)
        if any(layer.balance.encoder for layer in start.layers):
            first = self._setups[0].encode(first)  # Rehearsal runs the earlier model whole.
        self._note(first)
        if start.is_nested or start.classes:
            self._overlaps = nesting.note_overlaps(texts * start.is_nested, labels, self._overlaps)
        layers = []
        for number, trainer in enumerate(self._trainers):
            trainer.widen(gold.n_classes)
            data = gold.tags(first.batch, samples, number) if number else first
            layers.append(replace(data, lots=first.lots, vary=self._vary))
        for number, labeller in enumerate(self._labellers):
            data, _ = tagged(first.batch, samples, labels, layer=(number, len(layers)))
            labeller.add(replace(data, lots=first.lots, vary=self._vary), start.class_array)
        return layers

    def _note(self, data: Dataset) -> None:
        """Keep the words of each new block of text, and the labels with one value in each text."""
        tokens, bounds, keys = data.tokens, data.block_bounds, described(data.batch)
        blocks = zip(
            data.lots[bounds[:-1]].tolist(),
            tokens.phrase_keys(bounds[:-1], bounds[1:]).tolist(),
            strict=True,
        )
        for block, (start, end) in zip(
            blocks, pairwise(data.batch.columns.ranks[bounds].tolist()), strict=True
        ):
            if block not in self._words and self._n_words < MOST_WORDS:
                self._words[block], self._n_words = keys[start:end], self._n_words + end - start
        for key, (_, labelled, is_taught) in zip(
            tokens.doc_keys.tolist(), data.samples, strict=True
        ):
            if key not in self._singles and not is_taught and not labelled.unknown:
                values = {
                    (m.label, value_of(labelled.text[m.start : m.end])) for m in labelled.mentions
                }
                counts = Counter(label for label, _ in values)
                self._singles[key] = [label for label, count in counts.items() if count == 1]

    def _lightened(self, data: Dataset) -> Dataset:
        """Without its largest array, where nothing reads that: AdaGrad reads varied text alone."""
        start = self._gold.model
        is_read = start.is_trained or start.features.filter is not None
        if is_read or self._vary is None or not isinstance(self._options.learner, AdaGrad):
            return data
        columns = data.batch.columns._replace(context=None)  # type: ignore[arg-type]
        return replace(data, batch=replace(data.batch, columns=columns))

    def _finish(
        self, learnt: Sequence[Learnt], data: Dataset | None
    ) -> tuple[Extractor, list[tuple[Extractor, Sequence[Sample]]]]:
        """The model, and for each held-out part a copy that has not learnt from it.

        data: all that the first layer has learnt from, if that is at hand.
        """
        start, singles = self._gold.model, Counter(y for own in self._singles.values() for y in own)
        known = {
            *start.single_labels,
            *(y for y, n in singles.items() if n >= NEARLY_EVERY * len(self._singles)),
        }
        start = replace(start, single_labels=tuple(y for y in start.labels if y in known))
        extractor = self._with(start, [model for model, _ in learnt], (0.0, 0.0))
        folds = [] if self._dev is None else [(extractor, self._dev)]
        needs_folds = data is not None or extractor.is_nested or extractor.classes
        for number, holdout in enumerate(self._setups[0].holdouts if needs_folds else ()):
            copies = [replace(model, weights=e.folds[number][0].weights) for model, e in learnt]
            copy = self._with(start, copies, holdout.fold)
            if data is not None:
                copy = preparation.with_statistics(copy, [holdout.take(data)])
            folds.append((copy, holdout.samples))
        if extractor.is_nested or extractor.classes:
            decoding = self._options.decoding
            if start.merger and self._unseen:
                # The data calls the entities of some labels wrong only as it does not mark them.
                merger = start.merger.for_layers(len(learnt))._replace(overlaps=self._overlaps)
            else:
                merger = nesting.learn_merger(folds or [(extractor, ())], decoding, self._overlaps)
            extractor = replace(extractor, merger=merger)
            folds = [(replace(model, merger=merger), held) for model, held in folds]
        return extractor, folds

    def _with(self, start: Extractor, layers: Sequence[Model], held_out: Fold) -> Extractor:
        low, high = held_out
        words = [keys for (lot, _), keys in self._words.items() if not low <= lot < high]
        is_used = not high or self._options.decoding.ask_bases is not None
        return replace(
            start,
            familiarity=Familiarity.learn(words, start.familiarity) if is_used else None,
            layers=_compact(layers),
            labellers=tuple(own.result(start.class_array, held_out) for own in self._labellers),
        )


def _with_labels(model: Extractor, labels: tuple[str, ...]) -> Extractor:
    """If labels share a class, new ones join it."""
    more = (SHARED,) * (len(labels) - len(model.classes))
    return replace(model, labels=labels, classes=model.classes and model.classes + more)


def _compact(layers: Sequence[Model]) -> tuple[Model, ...]:
    return tuple(replace(layer, weights=layer.weights.compact()) for layer in layers)


def answers_of(extractor: Extractor, decoding: Decoding, samples: Sequence[Sample]) -> list[Answer]:
    """Each sample's text, with the mentions that its Doc would have once the model has run."""
    answers: list[Answer] = []
    for part, tokens in in_batches(samples, extractor.features.attrs):
        found = extractor.find(tokens, decoding).own.mentions([s.labelled.text for s in part])
        for (doc, labelled, _), own in zip(part, found, strict=True):
            kept = [
                (e.start_char, e.end_char, e.label_) for e in doc.ents if not decoding.overwrite
            ]
            answers.append((labelled, [*own, *kept]))
    return answers
