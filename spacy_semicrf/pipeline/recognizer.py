"""What both components do with a model, whoever trained it: annotate Docs, save and load."""

import os
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from spacy.language import Language
from spacy.pipeline import TrainablePipe
from spacy.tokens import Doc, Span

from ..dictionary.sources import Source
from ..features.evidence import Evidence
from ..features.extractor import Features
from ..features.tokens import Tokens
from ..hashing import ABSENT, Keys
from ..model.architecture import Architecture
from ..model.decoding import Decoding, Segments, token_scores
from ..model.encoder import Encoder, load_encoder
from ..model.explanation import Explanation
from ..model.tagger import Tagger
from ..spacy_internals import Hosts, components, linking_pipeline, name_in
from . import annotation, extensions, settings, storage
from .annotation import Prediction
from .dictionaries import read_dictionary

BATCH_TOKENS = 4096
"""`pipe` ends a batch at this many tokens. A larger one only outgrows the CPU's cache."""


class Decoded(NamedTuple):
    tagger: Tagger
    tokens: Tokens
    decoding: Decoding


class Recognizer(TrainablePipe):
    overwrite = settings.flag()
    threshold = settings.probability()
    spans_key = settings.group_name()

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
                'Set it to {"@architectures": "spacy_semicrf.Linear.v1"}.'
            )
        self._hosts = Hosts(nlp)
        self.cfg = settings.Settings()
        self.cfg.component = self
        for key, value in config.items():
            setattr(self, key, value)
        self.scorer = scorer
        own = replace(self._features.settings, skip_chain=skip_chain, static_vectors=static_vectors)
        self._install([], Features(own), None)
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
            if tagger.is_trained and name not in self._features.lists.dictionaries:
                warnings.warn(
                    f"The dictionary '{name}' is new to '{self.name}', and needs training: it "
                    "changes no entity until `fit` or `spacy train` has run.",
                    stacklevel=2,
                )
            tagger = Tagger(features, tagger.weights, tagger.calibration)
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
        decoded = self._decode(list(docs))
        marks = annotation.preset_marks(decoded.tokens.attrs, self.overwrite)
        return Prediction(decoded.tokens.doc_bounds, marks, self._groups(decoded, marks))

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
        doc, tokens = span.doc, tagger.features.read([span.doc])
        # The model must see the Doc as it was before its own entities were set.
        own = extensions.covered(doc, [self._record_name, f"{self._record_name}_base"])
        if "ENT_TYPE" in tagger.features.attrs:
            tokens.columns[own, tagger.features.columns.index("ENT_TYPE")] = ABSENT
        closed = annotation.presets(tokens.attrs, self.overwrite) & ~own
        tokens = self._with_evidence(tagger.features, tokens, closed)
        encoded = self._encoder.predict([doc]) if self._encoder else None
        scores = token_scores(tagger.features, tagger.weights, tokens)
        scores += 0.0 if encoded is None else tagger.calibration.encoder_weight * encoded
        annotation.close(scores, tokens.open_tags, closed)
        decoding = Decoding(tagger.features, tagger.weights, tokens, scores, tagger.calibration)
        by_label = [
            Explanation(tagger, tokens, span.start, span.end, number).parts(decoding, encoded)
            for number, name in enumerate(trained, 1)
            if label in ("", name)
        ]
        return max(by_label, key=lambda parts: sum(weight for _, weight in parts))

    def layers(self, docs: Sequence[Doc], closed: NDArray[np.bool_]) -> Evidence:
        """The lattice and those of the bases, for a `semicrf_joint` that has this as its base."""
        tagger, tokens, decoding = self._decode(docs, closed)
        trellis, labels, below = decoding.trellis, [self.labels], tokens.evidence
        # Training with a margin leaves the scores too far apart, by the calibration's slope.
        trellis = trellis._replace(scores=trellis.scores * tagger.calibration.slope)
        if below is not None and not decoding.is_joint:
            return Evidence(trellis, labels, tokens.bounds).times(below)
        return Evidence(trellis, [*labels, *(below.labels if below else ())], tokens.bounds)

    def _decode(self, docs: Sequence[Doc], closed: NDArray[np.bool_] | None = None) -> Decoded:
        """closed: the tokens that no entity may cover. By default, those of the presets."""
        tagger = self._trained_tagger()
        tokens, scores = self.model.predict(docs)
        if missing := tagger.features.missing_attrs(tokens):
            warnings.warn(
                f"'{self.name}' was trained with {', '.join(missing)}, which these Docs lack, so "
                "it finds less. Run the component that sets it first.",
                stacklevel=2,
            )
        if closed is None:
            closed = annotation.presets(tokens.attrs, self.overwrite)
        annotation.close(scores, tokens.open_tags, closed)
        tokens = self._with_evidence(tagger.features, tokens, closed)
        decoding = Decoding(tagger.features, tagger.weights, tokens, scores, tagger.calibration)
        return Decoded(tagger, tokens, decoding)

    def _with_evidence(
        self, features: Features, tokens: Tokens, closed: NDArray[np.bool_]
    ) -> Tokens:
        """`tokens` with what the component's bases say of them."""
        return tokens

    def _groups(self, decoded: Decoded, marks: Keys) -> list[annotation.Group]:
        """The span groups of a batch. Their entities are written to `marks`."""
        tagger, tokens, decoding = decoded
        segments = decoding.segments()
        confidences = tagger.calibration.confidences(segments.probabilities)
        segments = Segments(*segments[:3], confidences, segments.chosen)
        group = annotation.place(
            self._record_name, tokens, segments, self._labels, marks, self.threshold
        )
        if tagger.features.lists.users:
            starts, ends = segments.starts[group.listed], segments.ends[group.listed]
            group.record[extensions.MATCHES] = tagger.features.lists.matches(tokens, starts, ends)
        return [group]

    def set_annotations(self, docs: Iterable[Doc], prediction: Prediction) -> None:
        # spaCy does not move a group's spans when tokens are merged, and cannot save such a Doc.
        nlp, later = self._nlp, self._names_from_self()[1:]
        annotation.write(
            list(docs),
            prediction,
            overwrite=self.overwrite,
            with_groups=self.spans_key is not None,
            with_spans=not any(nlp.get_pipe_meta(name).retokenizes for name in later),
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
        saved = storage.load(data, self._features.settings, self.vocab, source)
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
