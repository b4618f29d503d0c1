"""A model in training, behind both `fit` and `update`."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..model.extractor import Decoding, Extractor
from ..model.familiarity import Familiarity
from ..model.model import Model
from ..text.scoring import Answer, scores
from . import nesting, problems
from .counting import Census, with_statistics
from .dataset import NO_FOLD, Dataset, Fold, Sample, count_labels, in_batches
from .encoder import EncoderTrainer
from .gold import GoldReader, tagged
from .holdout import Setup, with_lots
from .joint import trainer_of
from .labeller import LabellerTrainer
from .learners.online import AdaGrad
from .options import Options
from .trainer import Learnt
from .variation.variation import Variation


class Trained(NamedTuple):
    """A model, and what it or its copies found in labelled text that they had not learnt from.

    new_names: after rules, each label's commonest mentions that are no match, with their counts.
    """

    extractor: Extractor
    answers: list[Answer]
    new_names: dict[str, list[tuple[str, int]]] | None = None


class Training:
    """It learns from samples in any number of calls, and meets new labels as they come."""

    def __init__(self, options: Options, start: Extractor) -> None:
        """start: a model with its layers, which may have no weights yet."""
        self._options, self._gold = options, GoldReader(options, start)
        self._vary = None
        if options.augment and start.features.feature_set.version > 1:
            self._vary = Variation(options.tokenizer, start.features, start.pieces)
        setups = [Setup(self._gold, layer) for layer in range(len(start.layers))]
        self._holdouts, self._trainers = setups[0].holdouts, list(map(trainer_of, setups))
        self._encoder = start.encoder and EncoderTrainer(start.encoder, setups[0])
        earlier = start.labellers or [None] * len(start.layers) * bool(start.classes)
        self._labellers = [LabellerTrainer(start.features, old, options.seed) for old in earlier]
        self._overlaps = start.merger.overlaps if start.merger else np.zeros((1, 1), np.uint8)
        self._census = Census()
        self._unseen = set(start.trained_labels if start.is_trained else ())
        self._latest: tuple[tuple, Extractor] | None = None

    def learn(self, samples: Sequence[Sample], labels: Sequence[str], dropout: float) -> float:
        """Make one pass, and return its loss. An encoder only gets its gradient, at `dropout`.

        labels: those that it has, and perhaps more.
        """
        self._gold.add_labels(labels)
        layers = self._read(samples)
        loss = sum(own.learn(data) for own, data in zip(self._trainers, layers, strict=True))
        return loss + (self._encoder.learn(layers[0], dropout) if self._encoder else 0.0)

    def result(self) -> Extractor:
        """The model as it stands. This averages the weights, and may choose and calibrate again."""
        learnt = [trainer.result() for trainer in self._trainers]
        # A pipeline may predict after every update, and all but the weights moves slowly.
        state = learnt[0].evaluation, self._gold.model.labels
        if self._latest is None or self._latest[0] != state:
            self._latest = state, self._finish(learnt, None)[0]
        return replace(self._latest[1], layers=_compact([model for model, _ in learnt]))

    def fit(self, parts: Iterable[Sequence[Sample]], *, trains_encoder: bool = True) -> Trained:
        """Learn from each part while the held-out score rises. An encoder learns from the first."""
        for number, samples in enumerate(parts):
            layers = self._read(samples)
            if self._encoder and trains_encoder and not number:
                self._encoder.fit(layers[0])
            layers = list(map(self._lightened, layers))
            learnt = [own.fit(data) for own, data in zip(self._trainers, layers, strict=True)]
            extractor, folds = self._finish(learnt, layers[0])
            del layers, learnt  # The next part needs their memory.
        decoding = self._options.decoding
        answers = [own for model, held in folds for own in answers_of(model, decoding, held)]
        return Trained(extractor, answers)

    def _read(self, samples: Sequence[Sample]) -> list[Dataset]:
        """The samples as each layer learns them."""
        gold, labels = self._gold, sorted(count_labels(samples))
        gold.add_labels(labels)
        self._unseen -= set(labels)
        start, first = gold.model, with_lots(gold.read(samples))
        gold.check(first)
        if any(layer.balance.encoder for layer in start.layers):
            first = gold.encoded(first)  # Rehearsal runs the earlier model whole.
        self._census.add(first)
        if start.is_nested or start.classes:
            texts = [sample.labelled for sample in samples if start.is_nested]
            self._overlaps = nesting.note_overlaps(texts, start.labels, self._overlaps)
        for number, labeller in enumerate(self._labellers):
            data, _ = tagged(first.batch, samples, replace(start, classes=()), number)
            labeller.add(replace(data, lots=first.lots, vary=self._vary), start.class_array)
        inner = [gold.tags(first.batch, samples, n) for n in range(1, len(start.layers))]
        return [replace(data, lots=first.lots, vary=self._vary) for data in (first, *inner)]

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
        extractor = self._extractor([model for model, _ in learnt], NO_FOLD)
        needs_merger = extractor.is_nested or extractor.classes
        folds = [] if self._options.dev is None else [(extractor, self._options.dev)]
        for number, holdout in enumerate(self._holdouts if data or needs_merger else ()):
            copies = [replace(model, weights=e.folds[number].model.weights) for model, e in learnt]
            copy = self._extractor(copies, holdout.fold)
            copy = with_statistics(copy, [holdout.take(data)]) if data else copy
            folds.append((copy, holdout.samples))
        if not needs_merger:
            return extractor, folds
        if extractor.merger and self._unseen:
            # This data leaves some old labels unmarked, so it would call their entities wrong.
            merger = extractor.merger.for_layers(len(learnt))._replace(overlaps=self._overlaps)
        else:
            merger = nesting.learn_merger(folds, self._options.decoding, self._overlaps)
        folds = [(replace(model, merger=merger), held) for model, held in folds]
        return replace(extractor, merger=merger), folds

    def _extractor(self, layers: Sequence[Model], held_out: Fold) -> Extractor:
        """The model with these layers, whose other parts have not learnt from `held_out`."""
        start, words = self._gold.model, self._census.words(held_out)
        singles = {*start.single_labels, *self._census.single_labels()}
        # A copy for a fold needs familiarity only to decide between itself and its bases.
        is_used = held_out == NO_FOLD or self._options.decoding.ask_bases is not None
        return replace(
            start,
            single_labels=tuple(label for label in start.labels if label in singles),
            familiarity=Familiarity.learn(words, start.familiarity) if is_used else None,
            layers=_compact(layers),
            labellers=tuple(own.result(start.class_array, held_out) for own in self._labellers),
        )


def _compact(layers: Sequence[Model]) -> tuple[Model, ...]:
    return tuple(replace(layer, weights=layer.weights.compact()) for layer in layers)


def answers_of(extractor: Extractor, decoding: Decoding, samples: Sequence[Sample]) -> list[Answer]:
    """Each sample's text, with the mentions that its Doc would have once the model has run."""
    answers: list[Answer] = []
    for part, tokens in in_batches(samples, extractor.features.attrs):
        found = extractor.find(tokens, decoding).own.mentions([s.labelled.text for s in part])
        for (doc, labelled, _), own in zip(part, found, strict=True):
            preset = [(e.start_char, e.end_char, e.label_) for e in doc.ents]
            answers.append((labelled, own if decoding.overwrite else [*own, *preset]))
    return answers


def better(options: Options, student: Trained, plain: Trained) -> Trained:
    """The student of unlabelled text, unless held-out data prefers the model of labels alone."""
    if not any(labelled.mentions for labelled, _ in plain.answers):
        return student
    with_text, without = (100 * scores(own.answers)["ents_f"] for own in (student, plain))
    figures = f"held-out F1 is {with_text:.1f} with it, and {without:.1f} without"
    if with_text >= without:
        options.say(f"learnt from the unlabelled text: {figures}")
        return student
    problems.warn(
        f"'{options.name}' does not use the unlabelled text: {figures}. Give text that is more "
        "like the labelled data, or a better teacher."
    )
    return plain
