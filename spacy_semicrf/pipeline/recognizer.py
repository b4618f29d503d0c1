"""What both components do with a model, whoever trained it: annotate Docs, save and load."""

import os
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from spacy.language import Language
from spacy.pipeline import TrainablePipe
from spacy.tokens import Doc, Span

from ..features.bases import BaseLattice
from ..features.batch import Batch
from ..features.features import Features
from ..inference.tags import OUTSIDE
from ..lexicon.dictionary.sources import Source
from ..lexicon.vectors import read_table
from ..model import storage
from ..model.architecture import Architecture, Tagged
from ..model.distribution import Segments
from ..model.encoder import Encoder, load_encoder
from ..model.explanation import explain
from ..model.forward import Forward
from ..model.model import Model
from ..model.tagger import Tagger
from ..native.hashing import ABSENT, Keys
from ..text.tokens import READ, Tokens
from . import annotation, extensions, settings
from .annotation import Prediction
from .dictionaries import read_dictionary
from .short import MOST_TOKENS, ShortTagger
from .spacy_internals import Hosts, components, linking_pipeline, name_in

BATCH_TOKENS = 4096
"""`pipe` ends a batch at this many tokens. A larger one only outgrows the CPU's cache."""


class Recognizer(TrainablePipe):
    overwrite = settings.flag()
    threshold = settings.probability()
    spans_key = settings.group_name()
    _short_of: tuple[Tagger | None, ShortTagger | None] = (None, None)

    def __init__(
        self,
        nlp: Language,
        name: str,
        *,
        model: Architecture,
        scorer: Callable[..., dict[str, Any]] | None,
        skip_chain: bool,
        static_vectors: bool,
        **config: Any,
    ) -> None:
        super().__init__(nlp.vocab, model, name)
        if "features" not in getattr(model, "attrs", ()):
            raise ValueError(
                f"The model of '{name}' is no semi-CRF. "
                'Set it to {"@architectures": "spacy_semicrf.Linear.v2"}.'
            )
        self._hosts = Hosts(nlp)
        self.cfg = settings.Settings()
        self.cfg.component = self
        for key, value in config.items():
            setattr(self, key, value)
        self.scorer = scorer
        configured = replace(
            self._features.settings, skip_chain=skip_chain, static_vectors=static_vectors
        )
        # Loaded weights bring their feature set along. Training afresh returns to this one.
        self._feature_set = self._features.feature_set
        self._install([], Features(self._feature_set, configured), None)
        extensions.register_extensions()

    def __setattr__(self, key: str, value: Any) -> None:
        super().__setattr__(key, value)
        if key == "name" and (nlp := linking_pipeline()) and name_in(nlp, self) is not None:
            self._join(nlp)

    def _join(self, nlp: Language) -> None:
        """Called when the component is added to a pipeline, and when that pipeline changes."""
        self._hosts.add(nlp)

    @property
    def _nlp(self) -> Language:
        return self._hosts.current()

    @_nlp.setter
    def _nlp(self, nlp: Language) -> None:
        self._hosts.add(nlp)

    @property
    def _record_name(self) -> str:
        return self.spans_key or ""

    @property
    def labels(self) -> tuple[str, ...]:
        return tuple(self._labels)

    @property
    def skip_chain(self) -> bool:
        """The weights depend on this setting, so it cannot be changed on a component."""
        return self._features.settings.skip_chain

    @property
    def static_vectors(self) -> bool:
        """The weights depend on this setting too."""
        return self._features.settings.static_vectors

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

    def add_dictionary(self, name: str, source: Source) -> None:
        """Add a list of names as evidence, or replace the entries of the one with this name.

        source: a file's path, or an iterable of names or of (name, id) pairs.
        """
        dictionary = read_dictionary(name, source, self._nlp.tokenizer)
        features, tagger = self._features.with_dictionaries({name: dictionary}), self._tagger()
        if tagger is not None:
            if tagger.is_trained and name not in self._features.dictionaries:
                warnings.warn(
                    f"The dictionary '{name}' is new to '{self.name}', and needs training: it "
                    "changes no entity until `fit` or `spacy train` has run.",
                    stacklevel=2,
                )
            tagger = replace(tagger, features=features)
        self._install(self._labels, features, tagger)

    def add_vectors(self, name: str, source: str | Path) -> None:
        """Add a table of word vectors as evidence, or replace the one with this name.

        source: a spaCy pipeline's name or folder, a word2vec or GloVe text file, or "hf:NAME".
        """
        if not isinstance(name, str) or not name:
            raise ValueError(f"Vectors cannot be named {name!r}. Give them a name such as 'web'.")
        tables, tagger = {**self._features.tables, name: read_table(source)}, self._tagger()
        features = replace(self._features, tables=tables)
        if tagger is not None:
            if tagger.is_trained:
                warnings.warn(
                    f"The vectors '{name}' need training: '{self.name}' gets nothing from them, or "
                    "from any that they replace, until `fit` or `spacy train` has run.",
                    stacklevel=2,
                )
            tagger = replace(tagger, features=features)
        self._install(self._labels, features, tagger)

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

    def predict(self, docs: Iterable[Doc]) -> Prediction:
        """Find the entities of a batch of Docs, and change nothing."""
        tagger, docs = self._trained_tagger(), list(docs)
        if len(docs) == 1 and len(docs[0]) <= MOST_TOKENS and (short := self._short(tagger)):
            found = short.predict(docs[0], self._record_name, self.overwrite, self.threshold)
            if found is not None:
                return found
        tokens = Tokens.of(docs, tagger.features.attrs)
        closed, marks = annotation.presets(tokens.attrs, self.overwrite)
        batch = self._read(tagger, tokens, closed)
        return self._prediction(tagger, batch, self.model.predict((tagger, batch)), marks)

    def _short(self, tagger: Tagger) -> ShortTagger | None:
        if self._short_of[0] is not tagger:
            self._short_of = tagger, ShortTagger.of(tagger, self._labels)
        return self._short_of[1]

    def explain(self, span: Span, *, label: str | None = None) -> list[tuple[str, float]]:
        """The features for and against a span as an entity, with weights that add up to its score.

        span: any span of a Doc that the pipeline has seen, whether it was found or not.
        label: by default the span's own, or else the one that scores highest.
        """
        tagger = self._trained_tagger()
        trained = self._labels[: tagger.weights.n_labels - 1]
        if not isinstance(span, Span) or not len(span):
            raise ValueError(f"`explain` got {span!r}. Give it a Span of one token or more.")
        if (label := label or span.label_) and label not in trained:
            raise ValueError(
                f"'{self.name}' was not trained on the label {label!r}. Give `label` as one of: "
                f"{', '.join(trained)}."
            )
        doc, attrs = span.doc, tagger.features.attrs
        tokens = Tokens.of([doc], attrs)
        # The model must see the Doc as it was before its own entities were set.
        found = extensions.covered(doc, [self._record_name, f"{self._record_name}_base"])
        closed = annotation.presets(tokens.attrs, self.overwrite)[0] & ~found
        if "ENT_TYPE" in attrs:
            tokens.attrs[found, len(READ) + attrs.index("ENT_TYPE")] = ABSENT
        model = tagger.plain
        batch = self._read(model, tokens, closed)
        batch.encoded = self._encoder.predict([doc]) if self._encoder else None
        numbers = [number for number, name in enumerate(trained, 1) if label in ("", name)]
        return explain(model, batch, span.start, span.end, numbers)

    def layers(self, docs: Sequence[Doc], closed: NDArray[np.bool_]) -> BaseLattice:
        """The lattice and those of the bases, for a `semicrf_joint` that has this as its base."""
        tagger = self._trained_tagger()
        batch = self._read(tagger, Tokens.of(docs, tagger.features.attrs), closed)
        if self._encoder and tagger.balance.encoder:
            batch.encoded = self._encoder.predict(docs)
        trellis = Forward(tagger, batch, batch.sentences()).choose().distribution().trellis
        # Training with a margin leaves the scores too far apart, by the calibration's slope.
        trellis = trellis._replace(scores=trellis.scores * tagger.calibration.slope)
        labels, below, bounds = [self.labels], batch.bases, batch.tokens.bounds
        if below is not None and not tagger.decodes_jointly(batch):
            return BaseLattice(trellis, labels, bounds).times(below)
        return BaseLattice(trellis, [*labels, *(below.labels if below else ())], bounds)

    def _read(self, model: Model, tokens: Tokens, closed: NDArray[np.bool_]) -> Batch:
        """closed: the tokens that no entity may cover."""
        features = model.features
        if features.attrs and (missing := tokens.missing(features.attrs)):
            warnings.warn(
                f"'{self.name}' was trained with {', '.join(missing)}, which these Docs lack, so "
                "it finds less. Run the component that sets it first.",
                stacklevel=2,
            )
        batch = model.read(tokens)
        batch.open_tags[closed] = OUTSIDE
        batch.add_bases(self._ask_bases(features, tokens, closed))
        return batch

    def _ask_bases(
        self, features: Features, tokens: Tokens, closed: NDArray[np.bool_]
    ) -> BaseLattice | None:
        return None

    def _prediction(self, tagger: Tagger, batch: Batch, tagged: Tagged, marks: Keys) -> Prediction:
        """marks: the presets, to which the entities are added."""
        tokens, segments = batch.tokens, tagged[0]
        confidences = tagger.calibration.confidences(segments.probabilities)
        segments = Segments(*segments[:3], confidences, segments.chosen)
        group = annotation.place(
            self._record_name, tokens, segments, self._labels, marks, self.threshold
        )
        if not tagger.features.lists.users:
            return Prediction(tokens.doc_bounds.tolist(), marks, [group])
        listed, is_entity = segments.where(group.listed[0]), group.listed[1] > 0
        matches, ids = tagger.features.lists.matches(tokens, listed.starts, listed.ends)
        group.record[extensions.MATCHES], ids[~is_entity] = matches, None
        ids_of_tokens = annotation.entry_ids(tokens, listed, ids)
        return Prediction(tokens.doc_bounds.tolist(), marks, [group], ids_of_tokens)

    def set_annotations(self, docs: Iterable[Doc], prediction: Prediction) -> None:
        # spaCy does not move a group's spans when tokens are merged, and cannot save such a Doc.
        nlp = self._nlp
        pipes = components(nlp)
        later = () if pipes and pipes[-1][1] is self else self._names_from_self()[1:]
        annotation.write(
            list(docs),
            prediction,
            overwrite=self.overwrite,
            with_groups=self.spans_key is not None,
            with_spans=not later or not any(nlp.get_pipe_meta(name).retokenizes for name in later),
        )

    def to_bytes(self, *, exclude: Iterable[str] = ()) -> bytes:
        tagger = self._tagger()
        encoder = self._encoder.to_bytes() if self._encoder and tagger else None
        return storage.dump(storage.Saved(self._labels, self._features, tagger, encoder))

    def from_bytes(self, bytes_data: bytes, *, exclude: Iterable[str] = ()) -> Self:
        return self._load(bytes_data, f"The data of '{self.name}'")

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
        return self._load(file.read_bytes(), str(file))

    def _load(self, data: bytes, source: str) -> Self:
        saved = storage.load(data, self._feature_set, self._features.settings, self.vocab, source)
        other_encoder = (
            f"{source} was trained with another encoder than the config gives. Restore the "
            "component's [model] block, or train again."
        )
        if saved.tagger and bool(saved.encoder) != bool(self._encoder):
            raise ValueError(other_encoder)
        if saved.encoder and self._encoder:
            try:
                load_encoder(self._encoder, saved.encoder)
            except ValueError as error:
                raise ValueError(other_encoder) from error
        self._install(saved.labels, saved.features, saved.tagger)
        return self

    @property
    def _encoder(self) -> Encoder | None:
        return next(iter(self.model.layers), None)

    @property
    def _features(self) -> Features:
        return self.model.attrs["features"]

    def _tagger(self) -> Tagger | None:
        return self.model.attrs["tagger"]

    def _trained_tagger(self) -> Tagger:
        if (tagger := self._tagger()) is None:
            raise ValueError(
                f"'{self.name}' is not trained. Call nlp.get_pipe({self.name!r}).fit(train), "
                "train it with `spacy train`, or load a trained pipeline."
            )
        return tagger

    def _install(self, labels: Sequence[str], features: Features, tagger: Tagger | None) -> None:
        self._labels: list[str] = []
        for label in labels:
            self.add_label(label)
        self.model.attrs.update(features=features, tagger=tagger)

    def _names_from_self(self) -> list[str]:
        """The names of this component and of the later ones."""
        nlp = self._nlp
        names, name = [name for name, _ in components(nlp)], name_in(nlp, self) or self.name
        return names[names.index(name) :] if name in names else names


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
