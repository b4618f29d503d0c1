"""The `semicrf_ner` component: a recogniser that trains, by `fit` or by spaCy's `update`."""

import copy
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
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

from ..features.dictionaries import INTERNAL
from ..features.extractor import Features
from ..features.naive_bayes import NaiveBayes
from ..features.tokens import Tokens
from ..features.vectors import WordVectors
from ..inference.tags import TokenScores
from ..learners.dataset import Dataset
from ..learners.encoder import EncoderTrainer, encode
from ..learners.holdout import Holdout
from ..learners.interface import Learner
from ..learners.trainer import Setup, Trainer, Training
from ..model.architecture import make_architecture
from ..model.calibration import Calibration
from ..model.encoder import Encoder, detached_copy, initialize_encoder, load_encoder
from ..model.tagger import Tagger
from ..model.weights import Weights
from . import settings
from .dictionaries import configured_sources, internal_dictionary, read_dictionary
from .examples import prepare_examples
from .gold import GoldReader, as_examples, labels_of
from .progress import Progress
from .recognizer import Recognizer


class SemiCRFRecognizer(Recognizer):
    """A semi-Markov CRF that reads a Doc's tokens and writes `doc.ents`."""

    incorrect_spans_key = settings.optional_group_name()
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
        train: Iterable[Doc | Example],
        *,
        dev: Iterable[Doc | Example] | None = None,
        seed: int = 0,
        resume: bool = False,
    ) -> dict[str, Any]:
        """Train the component, and return its scores on held-out data.

        train: Docs with entities, or Examples. They are left as they are.
        dev: data for stopping and calibration. Without it, a part of `train` serves for those
            choices, and the model still learns from all of `train`.
        seed: the same data and seed give the same model.
        resume: go on from the present weights, rather than start afresh.
        """
        if not isinstance(seed, int | np.integer) or seed < 0:
            raise ValueError(f"The seed is {seed!r}. Make it a whole number from 0 up.")
        with Progress(self.name) as progress:
            examples = self._prepare(train, "train")
            dev_examples = None if dev is None else self._prepare(dev, "dev")
            earlier = self._tagger() if resume else None
            if earlier and (vectors := earlier.features.resources.vectors):
                vectors.require_unchanged()
            labels = list(dict.fromkeys([*(self._labels if earlier else ()), *labels_of(examples)]))
            configured = self._nlp.config.interpolate()["initialize"]["components"]
            sources = configured.get(self.name, {}).get("dictionaries")
            features = self._with_sources(None if self._features.lists.users else sources)
            gold = GoldReader(self.name, self.incorrect_spans_key)
            data = self._read(features, examples, labels, gold, in_training=True)
            self._require_entities(data.entities, "`train`, as tokenised,")
            held_out: Dataset | Holdout = Holdout.with_an_entity(
                partial(self._tokens, features), data
            )
            if dev_examples is not None:
                held_out = self._read(features, dev_examples, labels, gold, in_training=False)
            start = self._start(self._with_statistics(features, [data], labels, earlier), earlier)
            encoder = self._encoder and detached_copy(self._encoder)
            setup = self._setup(start, labels, held_out, int(seed), encoder)
            if encoder:
                EncoderTrainer(encoder, setup).fit(data, progress)
            tagger, judged, _ = self._make_trainer(setup).fit(data, progress)
            if isinstance(held_out, Holdout):
                dev_examples = as_examples(held_out.dataset(), labels)
                unseen = self._with_statistics(features, [held_out.take(data)], labels, earlier)
                judged = Tagger(unseen, judged.weights, judged.calibration)
        if not dev_examples:
            warnings.warn(
                f"'{self.name}' has too few Docs to hold any out, so its scores are those on "
                "`train` and its confidences are not calibrated. Give more Docs, or `dev`.",
                stacklevel=2,
            )
        scores = self._score_with(labels, judged, encoder, dev_examples or examples)
        if encoder and self._encoder:
            load_encoder(self._encoder, encoder.to_bytes())
        self._install(labels, tagger.features, tagger)
        return scores

    def initialize(
        self,
        get_examples: Callable[[], Iterable[Example]],
        *,
        nlp: Language | None = None,
        labels: list[str] | None = None,
        dictionaries: Any = None,
    ) -> None:
        """Forget all weights, and get ready for `update`.

        labels: as `spacy init labels` writes them. By default they are read from the examples.
        dictionaries: a table of sources by name, the path of one, or that of a folder of them.
        """
        self._nlp = nlp or self._nlp
        if not labels:
            examples = iter(get_examples())
            if (first := next(examples, None)) is None:
                raise ValueError(f"'{self.name}' got no examples. Check the corpus and its path.")
            validate_examples([first], f"{self.name}.initialize")
            labels = labels_of(chain([first], examples))
        labels = list(dict.fromkeys([*self._labels, *labels]))
        self._require_entities(labels, "the training data")
        features = self._with_sources(dictionaries)
        gold = GoldReader(self.name, None)

        def datasets() -> Iterator[Dataset]:
            for batch in minibatch(get_examples(), 1000):
                yield gold.read(batch, features.read([eg.predicted for eg in batch]), labels)

        features = self._with_statistics(features, datasets(), labels, None)
        if self._encoder:
            initialize_encoder(self._encoder, [eg.predicted for eg in islice(get_examples(), 10)])
        self._install(labels, features, self._start(features, None))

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
            holdout = Holdout(partial(self._tokens, self._features))
            setup = self._setup(start, self._labels, holdout, 0, self._encoder)
            self._trainer = self._make_trainer(setup)
            self._encoder_trainer = self._encoder and EncoderTrainer(self._encoder, setup)
            self._gold = GoldReader(self.name, self.incorrect_spans_key)
        for label in labels_of(examples):
            self.add_label(label)
        self._trainer.widen(len(self._labels) + 1)
        data = self._read(self._features, examples, self._labels, self._gold, in_training=True)
        losses[self.name] += self._trainer.learn(data)
        self._is_behind = True
        if self._encoder_trainer:
            losses[self.name] += self._encoder_trainer.learn(data, len(self._labels) + 1, drop)
            if sgd is not None:
                self.finish_update(sgd)
        return losses

    def _install(self, labels: Sequence[str], features: Features, tagger: Tagger | None) -> None:
        super()._install(labels, features, tagger)
        self._trainer = None
        self._is_behind = False

    def _tagger(self) -> Tagger | None:
        # Averaging and calibrating take far longer than an update, so they wait until needed.
        if self._trainer is not None and self._is_behind:
            self.model.attrs["tagger"], self._is_behind = self._trainer.tagger()[0], False
        return super()._tagger()

    def _setup(
        self,
        start: Tagger,
        labels: Sequence[str],
        held_out: Dataset | Holdout,
        seed: int,
        encoder: Encoder | None,
    ) -> Setup:
        encoded = partial(self._encode_held_out, encoder)
        return Setup(start, len(labels) + 1, self._learner, held_out, seed, encoded)

    def _make_trainer(self, setup: Setup) -> Training:
        return Trainer(setup)

    def _encode_held_out(self, encoder: Encoder | None, docs: Sequence[Doc]) -> TokenScores | None:
        if encoder is None:
            return None
        # A component that the encoder listens to has learnt more since it saw these Docs.
        nodes = set(encoder.walk())
        for _, upstream in self._nlp.pipeline:
            if nodes.intersection(getattr(upstream, "listeners", ())):
                docs = list(upstream.pipe(docs))  # type: ignore[attr-defined]
        return encode(encoder, docs)

    def _start(self, features: Features, earlier: Tagger | None) -> Tagger:
        """The model that training starts from."""
        if earlier is None:
            return Tagger(features, Weights.empty(2), Calibration())
        return Tagger(features, earlier.weights, earlier.calibration)

    def _fresh_features(self) -> Features:
        """The features for a new run of training."""
        if self.static_vectors:
            return self._features.with_resources(vectors=WordVectors(self.vocab))
        return self._features

    def _with_sources(self, setting: Any) -> Features:
        """The component's features with the dictionaries of a config's [initialize] block."""
        sources = configured_sources(setting).items()
        return self._fresh_features().with_dictionaries(
            {name: read_dictionary(name, source, self._nlp.tokenizer) for name, source in sources}
        )

    def _with_statistics(
        self, features: Features, data: Iterable[Dataset], labels: list[str], earlier: Tagger | None
    ) -> Features:
        """`features` with what the config wants counted in the training data beforehand."""
        wanted = features.settings
        if wanted.naive_bayes_threshold is not None:
            data = list(data)
            counted = NaiveBayes.learn((part.tokens, part.entities) for part in data)
            features = features.with_resources(naive_bayes=counted)
        if wanted.internal_dictionary:
            kept = earlier.features.lists.dictionaries.get(INTERNAL) if earlier else None
            dictionary = internal_dictionary(data, labels, kept)
            own = {} if dictionary is None else {INTERNAL: dictionary}
            features = features.with_resources(dictionaries={**features.lists.users, **own})
        return features

    def _prepare(self, items: Iterable[Doc | Example], argument: str) -> list[Example]:
        skipped = self._names_from_self()
        examples = prepare_examples(items, argument, self._nlp, skipped, self._features.attrs)
        self._require_entities(labels_of(examples), f"`{argument}`")
        return examples

    def _tokens(self, features: Features, docs: Sequence[Doc]) -> Tokens:
        """Docs as training sees them, with no regard to their presets."""
        tokens = features.read(docs)
        return self._with_evidence(features, tokens, np.zeros(len(tokens), bool))

    def _read(
        self,
        features: Features,
        examples: list[Example],
        labels: Sequence[str],
        gold: GoldReader,
        *,
        in_training: bool,
    ) -> Dataset:
        tokens = self._tokens(features, [example.predicted for example in examples])
        gold.require_attrs(features.attrs, features.missing_attrs(tokens), len(tokens))
        data = gold.read(examples, replace(tokens, in_training=in_training), labels)
        if in_training:
            gold.check_presets(data, labels, self.overwrite)
        return data

    def _score_with(
        self, labels: list[str], tagger: Tagger, encoder: Encoder | None, examples: list[Example]
    ) -> dict[str, Any]:
        """Score a model with this component's settings, and leave the component as it is."""
        twin = copy.copy(self)
        twin.model = make_architecture(tagger.features, encoder)
        twin._install(labels, tagger.features, tagger)
        for _ in twin.pipe(example.predicted for example in examples):
            pass
        return twin.score(examples)

    def _require_entities(self, found: Sequence[Any] | np.ndarray, where: str) -> None:
        if not len(found):
            raise ValueError(
                f"'{self.name}' cannot train: {where} has no entity. Set `doc.ents` on the "
                "reference Docs; entities in `doc.spans` are not read."
            )
