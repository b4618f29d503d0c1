"""The `semicrf_ner` component."""

import os
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain
from pathlib import Path
from typing import Any, Self

import numpy as np
from spacy.language import Language
from spacy.pipeline import TrainablePipe
from spacy.tokens import Doc
from spacy.training import Example, validate_examples
from thinc.api import Optimizer

from ..features.extractor import Features, Tokens
from ..inference.tags import restrict
from ..learners.dataset import Dataset
from ..learners.holdout import Holdout
from ..learners.interface import Learner
from ..learners.trainer import Trainer
from ..model.architecture import Architecture, linear
from ..model.calibration import Calibration
from ..model.decoding import decode
from ..model.tagger import Tagger
from ..model.weights import Weights
from . import annotation, extensions, settings, storage
from .examples import prepare_examples
from .gold import GoldReader, as_reference, labels_of
from .progress import Progress

BATCH_TOKENS = 4096
"""`pipe` ends a batch at this many tokens. A larger one gains nothing, and leaves the CPU's cache."""


class SemiCRFRecognizer(TrainablePipe):
    """A semi-Markov CRF that reads a Doc's tokens and writes `doc.ents`."""

    overwrite = settings.flag()
    threshold = settings.probability()
    spans_key = settings.group_name()
    incorrect_spans_key = settings.optional_group_name()

    def __init__(
        self,
        nlp: Language,
        name: str,
        *,
        model: Architecture,
        learner: Learner,
        scorer: Callable[..., dict[str, Any]] | None,
        **config: Any,
    ) -> None:
        super().__init__(nlp.vocab, model, name)
        if "features" not in getattr(model, "attrs", ()):
            raise ValueError(
                f"The model of '{name}' is no semi-CRF. "
                'Set it to {"@architectures": "spacy_semicrf.Linear.v1"}.'
            )
        if not isinstance(learner, Learner):
            raise ValueError(
                f"The learner of '{name}' is {learner!r}. "
                'Set it to {"@misc": "spacy_semicrf.AdaGrad.v1"}.'
            )
        for key, value in config.items():
            setattr(self, key, value)
        self.scorer = scorer
        self._nlp = nlp
        self._learner = learner
        self._install([], None)
        extensions.register_extensions()

    @property
    def labels(self) -> tuple[str, ...]:
        return tuple(self._labels)

    @property
    def label_data(self) -> list[str]:
        return list(self._labels)

    def add_label(self, label: str) -> int:
        """Add a label, and return 0 if it was there already. It is predicted once it is trained."""
        if not isinstance(label, str) or not label:
            raise ValueError(f"'{self.name}' got the label {label!r}. Use a string that has text.")
        if label in self._labels:
            return 0
        self.vocab.strings.add(label, allow_transient=False)
        self._labels.append(label)
        return 1

    def pipe(self, stream: Iterable[Doc], *, batch_size: int = 128) -> Iterator[Doc]:
        for docs in _batches(stream, batch_size):
            yield from self._annotated(docs)

    def _annotated(self, docs: list[Doc]) -> list[Doc]:
        """The Docs that could be annotated. The error handler gets each of the others alone."""
        try:
            self.set_annotations(docs, self.predict(docs))
        except Exception as error:
            if len(docs) == 1:
                self.get_error_handler()(self.name, self, docs, error)
                return []
        else:
            return docs
        return [done for doc in docs for done in self._annotated([doc])]

    def predict(self, docs: Iterable[Doc]) -> annotation.Prediction:
        """Find the entities of a batch of Docs, and change nothing."""
        tagger = self._current_tagger()
        if tagger is None:
            raise ValueError(
                f"'{self.name}' is not trained. Call nlp.get_pipe({self.name!r}).fit(train), "
                "train it with `spacy train`, or load a trained pipeline."
            )
        tokens, scores = self.model.predict(list(docs))
        if missing := tagger.features.missing_attrs(tokens):
            warnings.warn(
                f"'{self.name}' was trained with {', '.join(missing)}, which these Docs lack, so "
                "it finds less. Run the component that sets it first.",
                stacklevel=2,
            )
        tags, marks = annotation.work_around_presets(tokens.attrs, tokens.open_tags, self.overwrite)
        restrict(scores, tags)
        segments = decode(tagger.features, tagger.weights, tokens, scores, tagger.calibration.bias)
        confidences = tagger.calibration.confidences(segments.probabilities)
        segments = annotation.listed(segments, confidences, self.threshold)
        return annotation.make_prediction(tokens, marks, segments, self._labels)

    def set_annotations(self, docs: Iterable[Doc], prediction: annotation.Prediction) -> None:
        docs = list(docs)
        for vocab in {id(doc.vocab): doc.vocab for doc in docs}.values():
            for label in self._labels:
                vocab.strings.add(label, allow_transient=False)
        # spaCy does not move a group's spans when tokens are merged, and such a Doc cannot be saved.
        later = self._names_from_self()[1:]
        with_spans = not any(self._nlp.get_pipe_meta(name).retokenizes for name in later)
        annotation.write_prediction(
            docs, prediction, self.spans_key, overwrite=self.overwrite, with_spans=with_spans
        )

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
        with Progress(self.name, self._learner.max_epochs) as progress:
            examples = self._prepare(train, "train")
            found = labels_of(examples)
            self._require_entities(found, "`train`")
            earlier = self._current_tagger() if resume else None
            labels = list(dict.fromkeys([*(self._labels if earlier else ()), *found]))
            gold = GoldReader(self.name, self.incorrect_spans_key)
            data = self._read(examples, labels, gold)
            self._require_entities(data.entities, "`train`, as tokenised,")
            held_out: Dataset | Holdout
            if dev is None:
                held_out = Holdout.with_an_entity(data)
            else:
                dev_examples = self._prepare(dev, "dev")
                self._require_entities(labels_of(dev_examples), "`dev`")
                held_out = self._read(dev_examples, labels, gold)
            start = self._start(earlier, labels)
            trainer = Trainer(start, len(labels) + 1, self._learner, held_out, int(seed))
            tagger, judged = trainer.fit(data, progress.report)
            if dev is None:
                dev_examples = self._as_examples(trainer.held_out(), labels)
            if not dev_examples:
                warnings.warn(
                    f"'{self.name}' has too few Docs to hold any out, so its scores are those on "
                    "`train` and its confidences are not calibrated. Give more Docs, or `dev`.",
                    stacklevel=2,
                )
                dev_examples = examples
            scores = self._score_with(labels, judged, dev_examples)
        self._install(labels, tagger)
        return scores

    def initialize(
        self,
        get_examples: Callable[[], Iterable[Example]],
        *,
        nlp: Language | None = None,
        labels: list[str] | None = None,
    ) -> None:
        """Forget all weights, and get ready for `update`.

        labels: as `spacy init labels` writes them. By default they are read from the examples.
        """
        if not labels:
            examples = iter(get_examples())
            if (first := next(examples, None)) is None:
                raise ValueError(f"'{self.name}' got no examples. Check the corpus and its path.")
            validate_examples([first], f"{self.name}.initialize")
            labels = labels_of(chain([first], examples))
        labels = list(dict.fromkeys([*self._labels, *labels]))
        self._require_entities(labels, "the training data")
        self._nlp = nlp or self._nlp
        self._install(labels, self._start(None, labels))

    def update(
        self,
        examples: Iterable[Example],
        *,
        drop: float = 0.0,
        sgd: Optimizer | None = None,
        losses: dict[str, float] | None = None,
    ) -> dict[str, float]:
        """Learn from a batch. The learner has its own dropout and steps: `drop` and `sgd` go unused."""
        losses = {} if losses is None else losses
        losses.setdefault(self.name, 0.0)
        examples = list(examples)
        validate_examples(examples, f"{self.name}.update")
        for label in labels_of(examples):
            self.add_label(label)
        if not self._labels:
            return losses
        if self._trainer is None:
            start = self._start(self.model.attrs["tagger"], self._labels)
            self._trainer = Trainer(start, len(self._labels) + 1, self._learner, Holdout(), seed=0)
            self._gold = GoldReader(self.name, self.incorrect_spans_key)
        self._trainer.widen(len(self._labels) + 1)
        losses[self.name] += self._trainer.learn(self._read(examples, self._labels, self._gold))
        self._is_behind = True
        return losses

    def to_bytes(self, *, exclude: Iterable[str] = ()) -> bytes:
        return storage.dump(self._labels, self._features, self._current_tagger())

    def from_bytes(self, bytes_data: bytes, *, exclude: Iterable[str] = ()) -> Self:
        self._install(*storage.load(bytes_data, self._features, f"The data of '{self.name}'"))
        return self

    def to_disk(self, path: str | Path, *, exclude: Iterable[str] = ()) -> None:
        file = Path(path) / storage.FILE_NAME
        file.parent.mkdir(parents=True, exist_ok=True)
        partial = file.with_suffix(".partial")
        partial.write_bytes(self.to_bytes())
        os.replace(partial, file)

    def from_disk(self, path: str | Path, *, exclude: Iterable[str] = ()) -> Self:
        file = Path(path) / storage.FILE_NAME
        if not file.is_file():
            raise FileNotFoundError(f"{file} is missing. Copy the whole model folder again.")
        self._install(*storage.load(file.read_bytes(), self._features, str(file)))
        return self

    @property
    def _features(self) -> Features:
        return self.model.attrs["features"]

    def _install(self, labels: Sequence[str], tagger: Tagger | None) -> None:
        """Take a new model, and end any training by `update`."""
        self._labels: list[str] = []
        for label in labels:
            self.add_label(label)
        self.model.attrs["tagger"] = tagger
        self._trainer: Trainer | None = None
        self._is_behind = False

    def _current_tagger(self) -> Tagger | None:
        if self._trainer is not None and self._is_behind:
            self.model.attrs["tagger"], self._is_behind = self._trainer.tagger(), False
        return self.model.attrs["tagger"]

    def _start(self, earlier: Tagger | None, labels: Sequence[str]) -> Tagger:
        """The model that training starts from."""
        if earlier is None:
            return Tagger(self._features, Weights.empty(len(labels) + 1), Calibration())
        return earlier

    def _names_from_self(self) -> list[str]:
        """The names of this component and of the later ones."""
        names = self._nlp.component_names
        return names[names.index(self.name) :] if self.name in names else list(names)

    def _prepare(self, items: Iterable[Doc | Example], argument: str) -> list[Example]:
        skipped = self._names_from_self()
        return prepare_examples(items, argument, self._nlp, skipped, self._features.attrs)

    def _read(self, examples: list[Example], labels: Sequence[str], gold: GoldReader) -> Dataset:
        tokens = self._features.read([example.predicted for example in examples])
        gold.require_attrs(self._features.attrs, self._features.missing_attrs(tokens), len(tokens))
        return gold.read(examples, tokens, labels)

    def _as_examples(self, data: Dataset, labels: Sequence[str]) -> list[Example]:
        tokens: Tokens = data.tokens
        tags = np.split(data.tags, tokens.doc_bounds[1:])
        pairs = zip(tokens.docs, tags, strict=False)
        return [Example(doc, as_reference(doc, own, labels)) for doc, own in pairs]

    def _score_with(self, labels: list[str], tagger: Tagger, examples: list[Example]) -> dict:
        """Score a model with this component's settings, and leave the component as it is."""
        twin = type(self)(
            self._nlp,
            self.name,
            model=linear(tagger.features),
            learner=self._learner,
            scorer=self.scorer,
            **self.cfg,
        )
        twin._install(labels, tagger)
        for _ in twin.pipe(example.predicted for example in examples):
            pass
        return twin.score(examples)

    def _require_entities(self, found: Sequence[Any] | np.ndarray, where: str) -> None:
        if not len(found):
            raise ValueError(
                f"'{self.name}' cannot train: {where} has no entity. Set `doc.ents` on the "
                "reference Docs; entities in `doc.spans` are not read."
            )


def _batches(docs: Iterable[Doc], size: int) -> Iterator[list[Doc]]:
    batch: list[Doc] = []
    n_tokens = 0
    for doc in docs:
        batch.append(doc)
        n_tokens += len(doc)
        if len(batch) >= size or n_tokens >= BATCH_TOKENS:
            yield batch
            batch, n_tokens = [], 0
    if batch:
        yield batch
