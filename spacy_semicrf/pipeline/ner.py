"""The `semicrf_ner` component: a recogniser that trains, by `fit` or by spaCy's `update`."""

import copy
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain, islice
from typing import Any

import numpy as np
from spacy.language import Language
from spacy.tokens import Doc
from spacy.training import Example, validate_examples
from spacy.util import minibatch
from thinc.api import Optimizer

from ..external.teachers import Teacher
from ..features.batch import Batch
from ..features.features import Features
from ..features.vectors import WordVectors
from ..model.architecture import make_architecture
from ..model.encoder import Encoder, initialize_encoder, load_encoder
from ..model.model import Model
from ..model.tagger import Tagger
from ..model.weights import Weights
from ..text.tokens import Tokens
from ..training import preparation
from ..training.dataset import Dataset
from ..training.encoder import EncoderTrainer, encoded
from ..training.examples import Labelled, Pair, prepare_examples
from ..training.fitting import Fitting
from ..training.gold import GoldReader, labels_of
from ..training.holdout import Holdout
from ..training.learners.interface import Learner
from ..training.progress import Progress
from ..training.teachable import warn_unless_teachable
from ..training.trainer import Setup, Trainer, Training
from ..training.variation.variation import Variation
from . import settings
from .configuration import read_any_format, sources_in_paths
from .recognizer import Recognizer


class SemiCRFRecognizer(Recognizer):
    """A semi-Markov CRF that reads a Doc's tokens and writes `doc.ents`."""

    incorrect_spans_key = settings.optional_group_name()
    augment = settings.flag()
    _trainer: Training | None

    def __init__(self, nlp: Language, name: str, *, learner: Learner, **config: Any) -> None:
        if not isinstance(learner, Learner):
            raise ValueError(
                f"The learner of '{name}' is {learner!r}. "
                'Set it to a registered one, such as {"@misc": "spacy_semicrf.AdaGrad.v1"}.'
            )
        super().__init__(nlp, name, **config)
        self._learner = learner

    def fit(
        self,
        train: Iterable[Labelled],
        *,
        dev: Iterable[Labelled] | None = None,
        seed: int = 0,
        resume: bool = False,
        unlabelled: Iterable[str | Doc] | None = None,
        teacher: Teacher | None = None,
    ) -> dict[str, Any]:
        """Train the component, and return its scores on held-out data, with their uncertainty.

        train: Docs with entities, Examples, or (text, {"entities": [...]}) pairs.
        dev: data for stopping and calibration. Without it, parts of `train` serve for those
            choices, and the model still learns from all of `train`.
        seed: the same data and seed give the same model.
        resume: go on from the present weights, rather than start afresh.
        unlabelled: more text to learn from. With a teacher that needs none, `train` may be [].
        teacher: what labels that text: a pipeline, a function from Doc to Doc, or "hf:NAME" for an
            encoder that is first fine-tuned on `train`. By default, a model of `train` does.
        """
        if not isinstance(seed, int | np.integer) or seed < 0:
            raise ValueError(f"The seed is {seed!r}. Make it a whole number from 0 up.")
        if teacher is not None and unlabelled is None:
            raise ValueError("The teacher has no text to label. Give some as `unlabelled`.")
        with Progress(self.name) as progress:
            examples = self._labelled(train, "train", may_be_empty=teacher is not None)
            dev_examples = None if dev is None else self._labelled(dev, "dev")
            earlier = self._tagger() if resume else None
            if earlier and earlier.features.vectors:
                earlier.features.vectors.require_unchanged()
            fitting = Fitting(self, earlier and earlier.plain, examples, dev_examples, int(seed))
            labels, model, encoder, scores = fitting.run(progress, unlabelled, teacher)
        if encoder and self._encoder:
            load_encoder(self._encoder, encoder.to_bytes())
        self._install(labels, model.features, Tagger.of(model))
        return scores

    def initialize(
        self,
        get_examples: Callable[[], Iterable[Example]],
        *,
        nlp: Language | None = None,
        labels: list[str] | None = None,
        dictionaries: Any = None,
        vectors: Any = None,
    ) -> None:
        """Forget all weights, and get ready for `update`.

        labels: as `spacy init labels` writes them. By default they are read from the examples.
        dictionaries: a table of sources by name, the path of one, or that of a folder of them.
        vectors: a table of sources for `add_vectors` by name, or one such source.
        """
        self._nlp = nlp or self._nlp
        get_examples = read_any_format(self._nlp, get_examples)
        dictionaries = dictionaries or sources_in_paths(self._nlp, "dictionaries")
        vectors = vectors or sources_in_paths(self._nlp, "vectors")
        self._before_training()
        if not labels:
            examples = iter(get_examples())
            if (first := next(examples, None)) is None:
                raise ValueError(f"'{self.name}' got no examples. Check the corpus and its path.")
            validate_examples([first], f"{self.name}.initialize")
            labels = labels_of(chain([first], examples))
        labels = list(dict.fromkeys([*self._labels, *labels]))
        self._require_entities(labels, "the training data")
        sample = list(islice(get_examples(), preparation.SAMPLE))
        features = self._fresh_features()
        features = preparation.with_sources(features, dictionaries, vectors, self._nlp.tokenizer)
        docs = [example.predicted for example in sample]
        features = preparation.with_case_rule(features, docs, self.augment)
        gold = GoldReader(self.name, None)

        def read(examples: list[Example]) -> Dataset:
            tokens = Tokens.of([example.predicted for example in examples], features.attrs)
            return gold.read(examples, features.reader.read(tokens), labels)

        with warnings.catch_warnings(action="ignore"):  # `update` will say the same.
            data = read(sample)
        warn_unless_teachable(self.name, data, labels)
        datasets = map(read, minibatch(get_examples(), preparation.SAMPLE))
        features = preparation.with_statistics(features, datasets, labels, None)
        if self._encoder:
            initialize_encoder(self._encoder, docs[:10])
        self._install(labels, features, Tagger.of(self._start(features, None)))

    def update(
        self,
        examples: Iterable[Example],
        *,
        drop: float = 0.0,
        sgd: Optimizer | None = None,
        losses: dict[str, float] | None = None,
    ) -> dict[str, float]:
        """Learn from a batch. `drop` and `sgd` are for an encoder: the learner has its own."""
        losses = {} if losses is None else losses
        losses.setdefault(self.name, 0.0)
        examples = list(examples)
        validate_examples(examples, f"{self.name}.update")
        if self._trainer is None:
            if (start := self._tagger()) is None:
                raise ValueError(f"'{self.name}' is not initialized. Call nlp.initialize first.")
            holdout = Holdout(partial(self._batch, self._features))
            setup = self._setup(start.plain, self._labels, None, [holdout], 0, self._encoder)
            self._trainer = self._make_trainer(setup)
            self._encoder_trainer = self._encoder and EncoderTrainer(self._encoder, setup)
            self._vary = self._variation(self._features)
            self._gold = GoldReader(self.name, self.incorrect_spans_key)
        for label in labels_of(examples):
            self.add_label(label)
        self._trainer.widen(len(self._labels) + 1)
        data = self._dataset(self._features, examples, self._labels, self._gold, True)
        losses[self.name] += self._trainer.learn(replace(data, vary=self._vary))
        self._is_behind = True
        if self._encoder_trainer:
            losses[self.name] += self._encoder_trainer.learn(data, len(self._labels) + 1, drop)
            if sgd is not None:
                self.finish_update(sgd)
        return losses

    def _before_training(self) -> None:
        """Called by `initialize`, once the component knows its pipeline."""

    def _install(self, labels: Sequence[str], features: Features, tagger: Tagger | None) -> None:
        super()._install(labels, features, tagger)
        self._trainer = None
        self._is_behind = False

    def _tagger(self) -> Tagger | None:
        # Averaging and calibrating take far longer than an update, so they wait until needed.
        if self._trainer is not None and self._is_behind:
            self.model.attrs["tagger"] = Tagger.of(self._trainer.result().model)
            self._is_behind = False
        return super()._tagger()

    def _setup(
        self,
        start: Model,
        labels: Sequence[str],
        dev: Dataset | None,
        holdouts: list[Holdout],
        seed: int,
        encoder: Encoder | None,
    ) -> Setup:
        encode = partial(self._encode, encoder)
        return Setup(start, len(labels) + 1, self._learner, dev, holdouts, seed, encode)

    def _make_trainer(self, setup: Setup) -> Training:
        return Trainer(setup)

    def _encode(self, encoder: Encoder | None, data: Dataset) -> Dataset:
        if encoder is None:
            return data
        # A component that the encoder listens to has learnt more since it saw these Docs.
        nodes, docs = set(encoder.walk()), data.tokens.docs
        for _, upstream in self._nlp.pipeline:
            if nodes.intersection(getattr(upstream, "listeners", ())):
                docs = list(upstream.pipe(docs))  # type: ignore[attr-defined]
        return encoded(encoder, data, docs)

    def _start(self, features: Features, earlier: Model | None) -> Model:
        """The model that training starts from."""
        if earlier is None:
            return Model(features, Weights.empty(2))
        return replace(earlier, features=features)

    def _fresh_features(self) -> Features:
        """The features for a new run of training."""
        vectors = WordVectors(self.vocab) if self.static_vectors else None
        return replace(self._features, feature_set=self._feature_set, vectors=vectors)

    def _features_to_fit(self, earlier: Model | None, docs: Sequence[Doc]) -> Features:
        """A config's sources are read once: `fit` must not need their files again."""
        configured = self._nlp.config.interpolate()["initialize"]["components"].get(self.name, {})
        features = self._fresh_features()
        dictionaries = None if features.lists.users else configured.get("dictionaries")
        vectors = None if features.tables else configured.get("vectors")
        features = preparation.with_sources(features, dictionaries, vectors, self._nlp.tokenizer)
        if earlier is None:
            return preparation.with_case_rule(features, docs, self.augment)
        return replace(features, feature_set=earlier.features.feature_set)

    def _variation(self, features: Features) -> Variation | None:
        if self.augment and features.feature_set.version > 1:
            return Variation(self._nlp.tokenizer, features)
        return None

    def _prepare(self, items: Iterable[Labelled], argument: str) -> list[Pair]:
        skipped = self._names_from_self()
        return prepare_examples(items, argument, self._nlp, skipped, self._features.attrs)

    def _labelled(
        self, items: Iterable[Labelled], argument: str, *, may_be_empty: bool = False
    ) -> list[Pair]:
        if examples := self._prepare(items, argument):
            self._require_entities(labels_of(examples), f"`{argument}`")
        elif not may_be_empty:
            raise ValueError(
                f"`{argument}` holds no examples. Pass Docs or Examples with entities."
            )
        return examples

    def _batch(self, features: Features, docs: Sequence[Doc], in_training: bool = True) -> Batch:
        """Docs as training sees them, with no regard to their presets."""
        tokens = Tokens.of(docs, features.attrs)
        tokens.in_training = in_training
        batch = features.reader.read(tokens)
        batch.add_bases(self._ask_bases(features, tokens, np.zeros(len(tokens), bool)))
        return batch

    def _dataset(
        self,
        features: Features,
        examples: Sequence[Example | Pair],
        labels: Sequence[str],
        gold: GoldReader,
        in_training: bool,
    ) -> Dataset:
        batch = self._batch(features, [example.predicted for example in examples], in_training)
        gold.require_attrs(features.attrs, batch.tokens)
        data = gold.read(examples, batch, labels)
        if in_training:
            gold.check_presets(data, labels, self.overwrite)
        return data

    def _predict_with(
        self,
        labels: list[str],
        model: Model,
        encoder: Encoder | None,
        examples: Sequence[Example | Pair],
    ) -> list[Example]:
        """Annotate the predicted Docs with a model, and leave the component as it is."""
        twin = copy.copy(self)
        twin.model = make_architecture(model.features, encoder)
        twin._install(labels, model.features, Tagger.of(model))
        deque(twin.pipe(example.predicted for example in examples), maxlen=0)
        return [Example(example.predicted, example.reference) for example in examples]

    def _score(self, labels: list[str], examples: list[Example]) -> dict[str, Any]:
        twin = copy.copy(self)
        twin._labels = labels
        return twin.score(examples)

    def _require_entities(self, found: Sequence[Any] | np.ndarray, where: str) -> None:
        if not len(found):
            raise ValueError(
                f"'{self.name}' cannot train: {where} has no entity. Set `doc.ents` on the "
                "reference Docs; entities in `doc.spans` are not read."
            )
