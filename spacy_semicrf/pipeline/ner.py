"""The `semicrf_ner` component: it hands Docs to a model, and writes what that finds on them."""

import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, Self

import numpy as np
from spacy.language import Language
from spacy.pipeline import TrainablePipe
from spacy.tokens import Doc, Span
from spacy.training import Example, validate_examples
from spacy.util import raise_error
from thinc.api import Model, Optimizer

from ..external.teachers import Teacher
from ..features.features import Features
from ..features.vectors import WordVectors
from ..lexicon.dictionary.reading import read_dictionary
from ..lexicon.dictionary.sources import Source
from ..lexicon.vectors import read_table
from ..model import storage
from ..model.explanation import explain
from ..model.extractor import Decoding, Extractor, Found
from ..model.fields import values_by_label
from ..text import scoring
from ..text.batching import batches
from ..text.labelled import labels_of
from ..text.mention import Mention
from ..text.scanner import checked, scanner_of
from ..text.scoring import Answer
from ..text.tokens import StringTokens, Tokens
from ..training import correcting, fitting, preparation
from ..training.dataset import Sample
from ..training.learners import Learner
from ..training.options import Options
from ..training.training import Training
from . import annotation, configuration, scores, strings
from .examples import Labelled, SampleReader, refreshed
from .hosts import Guest, Hosts, is_being_made, name_in
from .settings import FLAG, GROUP_TO_READ, GROUP_TO_WRITE, PROBABILITY, Setting, Settings

BATCH_TOKENS = 4096
"""`pipe` ends a batch at this many tokens. A larger one only outgrows the CPU's cache."""


class SemiCRFRecognizer(TrainablePipe, Guest):
    """A semi-Markov CRF that reads a Doc's tokens and writes `doc.ents`.

    All that it has learnt is in `extractor`, a value that training replaces. spaCy's `model` has
    only the architecture's settings and any neural encoder.
    """

    overwrite = Setting[bool](FLAG)
    threshold = Setting[float](PROBABILITY)
    spans_key = Setting[str | None](GROUP_TO_WRITE)
    nested_key = Setting[str | None](GROUP_TO_WRITE)
    incorrect_spans_key = Setting[str | None](GROUP_TO_READ)
    split_tokens = Setting[bool](FLAG)
    augment = Setting[bool](FLAG)
    extractor: Extractor
    _training: Training | None  # The state of the calls to `update` so far.
    _is_behind: bool  # Whether `extractor` lacks what the latest of them have learnt.
    _is_warm: bool  # Whether all the code that `extractor` needs is compiled and loaded.

    def __init__(
        self,
        nlp: Language,
        name: str,
        *,
        model: Model,
        learner: Learner,
        scorer: scores.Scorer | None,
        skip_chain: bool,
        static_vectors: bool,
        **config: Any,
    ) -> None:
        super().__init__(nlp.vocab, model, name)
        configuration.require_parts(name, model, learner)
        self.set_error_handler(raise_error)  # The default, but spaCy finds it sooner if it is set.
        self.hosts, self.learner, self.scorer = Hosts(nlp), learner, scorer
        self.cfg = Settings(self, config, is_final=is_being_made(nlp))
        features = model.attrs["features"]
        chosen = replace(features.settings, skip_chain=skip_chain, static_vectors=static_vectors)
        # Loaded weights may have another feature set. Training afresh uses the config's again.
        self._untrained = Extractor(
            Features(features.feature_set, chosen), encoder=next(iter(model.layers), None)
        )
        self._install(self._untrained)
        self._docs = strings.PrivateDocs()
        annotation.register_extensions()

    @property
    def labels(self) -> tuple[str, ...]:
        return self.extractor.labels

    @property
    def label_data(self) -> list[str]:
        return list(self.labels)

    @property
    def skip_chain(self) -> bool:
        """The weights depend on this setting, so it cannot be changed on a component."""
        return self.extractor.features.settings.skip_chain

    @property
    def static_vectors(self) -> bool:
        """The weights depend on this setting too."""
        return self.extractor.features.settings.static_vectors

    # What spaCy expects of a trainable component

    def add_label(self, label: str) -> int:
        """Add a label, and return 0 if it was there already. It is predicted once it is trained."""
        if not isinstance(label, str) or not label:
            raise ValueError(f"'{self.name}' got the label {label!r}. Use a string that has text.")
        if label in self.labels:
            return 0
        self.vocab.strings.add(label, allow_transient=False)
        self.extractor = replace(self.extractor, labels=(*self.labels, label))
        return 1

    def pipe(self, stream: Iterable[Doc], *, batch_size: int = 128) -> Iterator[Doc]:
        for docs in batches(stream, BATCH_TOKENS, count=batch_size):
            yield from self._annotated(docs)

    def predict(self, docs: Iterable[Doc]) -> Found:
        """Find the entities of a batch of Docs, and change nothing."""
        extractor, decoding = self._ready()
        try:
            return extractor.find(self._tokens(list(docs)), decoding, with_candidates=True)
        except KeyError as error:
            raise annotation.not_a_key_error(self.name, error) from error

    def set_annotations(self, docs: Iterable[Doc], prediction: Found) -> None:
        annotation.write(list(docs), prediction, self.cfg, self.extractor.is_nested, self.vocab)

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
        self.enter(nlp := nlp or self.hosts.last)
        get_examples = configuration.read_any_format(nlp, get_examples)
        start = replace(self._start(resume=False), labels=(*self.labels, *(labels or ())))
        start = configuration.for_initialize(start, nlp, dictionaries, vectors)
        samples = partial(self._reader().of_corpus, get_examples)
        self._install(preparation.initial(self._options(), start, samples, read_labels=not labels))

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
        validate_examples(examples := list(examples), f"{self.name}.update")
        if not self.extractor.layers:
            raise ValueError(f"'{self.name}' is not initialized. Call nlp.initialize first.")
        self._training = self._training or Training(self._options(), self.extractor)
        samples = list(map(self._reader().of_example, examples))
        for label in labels_of(sample.labelled for sample in samples):
            self.add_label(label)
        losses[self.name] += self._training.learn(samples, self.labels, drop)
        self._is_behind = True
        if sgd is not None and self.extractor.encoder is not None:
            self.finish_update(sgd)
        return losses

    def score(self, examples: Iterable[Example], **options: Any) -> dict[str, Any]:
        examples = list(examples)
        if not examples:
            warnings.warn(
                f"'{self.name}' got no examples to score. `spacy evaluate` reads only .spacy "
                "files. For any other, run: python -m spacy semicrf report MODEL DATA",
                stacklevel=2,
            )
        found_key = self.nested_key if self.extractor.is_nested else None
        answers = [scores.answer_of(example, self.nested_key, found_key) for example in examples]
        return self._scores(answers, options, examples)

    def to_bytes(self, *, exclude: Iterable[str] = ()) -> bytes:
        return storage.dump(self._catch_up(), self.cfg)

    def from_bytes(self, bytes_data: bytes, *, exclude: Iterable[str] = ()) -> Self:
        return self._load(bytes_data, f"The data of '{self.name}'")

    def to_disk(self, path: str | Path, *, exclude: Iterable[str] = ()) -> None:
        storage.write(Path(path), self.to_bytes())

    def from_disk(self, path: str | Path, *, exclude: Iterable[str] = ()) -> Self:
        file = Path(path) / storage.FILE_NAME
        if not file.is_file():
            raise FileNotFoundError(f"{file} is missing. Copy the whole model folder again.")
        return self._load(file.read_bytes(), str(file))

    # Tagging strings, and explaining

    def extract(self, text: str) -> list[Mention]:
        """The mentions in a string, nested ones too, by start and then longest first.

        No other component runs. Threads may call it at once, and the vocabulary does not grow.
        """
        return self.find(texts := [checked(text)]).mentions(texts)[0]

    def extract_all(self, texts: Iterable[str], *, threads: int = 1) -> Iterator[list[Mention]]:
        """`extract` for each of a stream of strings, in order and in less time."""
        self.trained()  # Fail now, and not at the first result.
        return strings.map_batches(lambda part: self.find(part).mentions(part), texts, threads)

    def fields(self, text: str) -> dict[str, Mention | None]:
        """Each label's one best mention in a string, or None."""
        texts = [checked(text)]
        found = self.find(texts, with_candidates=True)
        (values,) = values_by_label(self.extractor, found.own, texts, self.threshold)
        return {label: next(iter(mentions), None) for label, mentions in values.items()}

    def familiarity(self, text: str) -> float | None:
        """The share of held-out texts that were less like the training text than this one is."""
        batch, known = self.find([checked(text)]).batch, self.extractor.familiarity
        return None if known is None else float(known.of_texts(batch)[0])

    def explain(self, span: Span, *, label: str | None = None) -> list[tuple[str, float]]:
        """The features for and against a span as an entity, with weights that add up to its score.

        span: any span of a Doc that the pipeline has seen, whether it was found or not.
        label: by default the span's own, or else the one that scores highest.
        """
        extractor = self.trained()
        if not isinstance(span, Span) or not len(span):
            given = "an empty Span" if isinstance(span, Span) else repr(span)
            raise ValueError(f"`explain` got {given}. Give it a Span of one token or more.")
        if (label := label or span.label_) and label not in extractor.trained_labels:
            raise ValueError(
                f"'{self.name}' was not trained on the label {label!r}. Give `label` as one of: "
                f"{', '.join(extractor.trained_labels)}."
            )
        tokens, ours = self._tokens([span.doc]), annotation.written(span.doc, self.spans_key)
        # The model must see the Doc as it was before its own entities were set.
        tokens.forget_entities(ours, extractor.features.attrs)
        place = span.start_char, span.end_char
        return explain(extractor, tokens, self.decoding_settings(), place, label)

    # Training from Python

    def fit(
        self,
        train: Iterable[Labelled],
        *,
        dev: Iterable[Labelled] | None = None,
        seed: int = 0,
        resume: bool = False,
        unlabelled: Iterable[str | Doc] | None = None,
        teacher: Teacher | None = None,
        rules: Any = None,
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
        rules: a folder of lists named by label, a dict from label to names, or entity_ruler
            patterns. They label that text, and `train` may be []. The result has "new_names" too.
        """
        if not isinstance(seed, int | np.integer) or seed < 0:
            raise ValueError(f"The seed is {seed!r}. Make it a whole number from 0 up.")
        start = configuration.for_fit(self._start(resume=resume), self.hosts.last, self.name)
        data = self._reader().for_fit(train, dev, unlabelled, teacher, rules, seed)
        extractor, answers, new_names = fitting.train(self._options(int(seed)), start, data)
        self._install(extractor)
        if extractor.corrections:
            self._correct(())  # Make the earlier corrections again, as training can undo them.
        more = {} if new_names is None else {"new_names": new_names}
        if not answers:
            return scoring.scores([]) | more
        errors = scoring.standard_errors(scores.only(self.labels, answers), self.labels)
        return self._scores(answers, {}) | errors | more

    def correct(self, examples: Iterable[Labelled]) -> None:
        """Make the smallest change to the model that gets these texts right, and all earlier ones.

        examples: as for `fit`, with all the entities of each text. A text may have none.
        """
        self.trained()
        samples = self._reader().labelled(examples, "examples")
        self._correct([*samples, *self._reader().as_typed(samples)])

    def add_dictionary(self, name: str, source: Source) -> None:
        """Add a list of names as evidence, or replace the entries of the one with this name.

        source: a file's path, or an iterable of names or of (name, id) pairs.
        """
        now = self._catch_up()
        dictionary = read_dictionary(name, source, self.hosts.last.tokenizer, now.pieces)
        if now.is_trained and name not in now.features.dictionaries:
            warnings.warn(
                f"The dictionary '{name}' is new to '{self.name}', and needs training: its "
                "matches are no evidence until `fit` or `spacy train` has run.",
                stacklevel=2,
            )
        self._install(now.with_features(now.features.with_dictionaries({name: dictionary})))

    def add_vectors(self, name: str, source: str | Path) -> None:
        """Add a table of word vectors as evidence, or replace the one with this name.

        source: a spaCy pipeline's name or folder, a word2vec or GloVe text file, or "hf:NAME".
        """
        if not isinstance(name, str) or not name:
            raise ValueError(f"Vectors cannot be named {name!r}. Give them a name such as 'web'.")
        table, now = read_table(source), self._catch_up()
        if now.is_trained:
            warnings.warn(
                f"The vectors '{name}' need training: '{self.name}' gets nothing from them, or "
                "from any that they replace, until `fit` or `spacy train` has run.",
                stacklevel=2,
            )
        tables = {**now.features.tables, name: table}
        self._install(now.with_features(replace(now.features, tables=tables)))

    # For the rest of the package

    def find(self, texts: Sequence[str], with_candidates: bool = False) -> Found:
        """What the model finds in a batch of strings."""
        (extractor, decoding), nlp = self._ready(), self.hosts.last
        if (scanner := scanner_of(nlp.tokenizer)) is not None and not extractor.needs_docs:
            tokens = StringTokens((), *scanner.scan(texts), strings=texts)
            return extractor.find(tokens, decoding, with_candidates=with_candidates)
        with self._docs.of(nlp, texts) as docs:
            return extractor.find(self._tokens(docs), decoding, with_candidates=with_candidates)

    def trained(self) -> Extractor:
        """The model, with all that it has learnt so far. It is an error if there is none."""
        if not (extractor := self._catch_up()).layers:
            raise ValueError(
                f"'{self.name}' is not trained. Call nlp.get_pipe({self.name!r}).fit(train), "
                "train it with `spacy train`, or load a trained pipeline."
            )
        return extractor

    def decoding_settings(self) -> Decoding:
        return Decoding(self.cfg["threshold"], self.cfg["overwrite"])

    def _ready(self) -> tuple[Extractor, Decoding]:
        """What tagging needs. The first call compiles or loads the code for all later ones."""
        extractor, decoding = self.trained(), self.decoding_settings()
        if not self._is_warm:
            strings.warm_up(extractor, decoding, self.hosts.last)
            self._is_warm = True
        return extractor, decoding

    def _annotated(self, docs: list[Doc]) -> list[Doc]:
        """Annotate a batch. If that fails, try each Doc alone, and leave out those that fail."""
        try:
            self.set_annotations(docs, self.predict(docs))
        except Exception as error:
            if len(docs) == 1:
                self.get_error_handler()(self.name, self, docs, error)
                return []
        else:
            return docs
        return [done for doc in docs for done in self._annotated([doc])]

    def _tokens(self, docs: Sequence[Doc]) -> Tokens:
        tokens = Tokens.of(docs, attrs := self.extractor.features.attrs)
        if attrs and (missing := tokens.missing(attrs)):
            warnings.warn(
                f"'{self.name}' was trained with {', '.join(missing)}, which these Docs lack, so "
                "it finds less. Run the component that sets it first.",
                stacklevel=2,
            )
        return tokens

    def _scores(
        self, answers: Sequence[Answer], options: Any, examples: Sequence[Example] | None = None
    ) -> dict[str, Any]:
        options = {**self.cfg, "labels": self.labels, **options}
        return scores.score(answers, self.scorer, self.hosts.last, options, examples)

    def _load(self, data: bytes, source: str) -> Self:
        extractor, saved = storage.load(data, self._untrained, self.vocab, source)
        self.cfg.restore(saved)
        self._install(extractor)
        return self

    def _install(self, extractor: Extractor) -> None:
        """Replace the model. A later `update` starts from the new one."""
        for label in extractor.labels:
            self.vocab.strings.add(label, allow_transient=False)
        self.extractor, self._is_behind, self._is_warm = extractor, False, False
        self._training = None

    def _catch_up(self) -> Extractor:
        """Bring the model up to date with `update`. That is too slow to do after each batch."""
        if self._is_behind and self._training is not None:
            self.extractor = replace(self._training.result(), labels=self.labels)
            self._is_behind = False
        return self.extractor

    def _start(self, *, resume: bool) -> Extractor:
        """What training starts from: the present model, or its dictionaries and tables alone."""
        if resume and (now := self._catch_up()).layers:
            return now
        features = replace(
            self.extractor.features,
            feature_set=self._untrained.features.feature_set,
            vectors=WordVectors(self.vocab) if self.static_vectors else None,
        )
        # The pieces stay for now, as the dictionaries' entries were cut into them.
        return replace(self._untrained, features=features, pieces=self.extractor.pieces)

    def _correct(self, samples: Sequence[Sample]) -> None:
        now = self.extractor
        earlier = self._reader().of_texts(now.corrections)
        self._install(correcting.correct(now, self.decoding_settings(), earlier, samples))

    def _options(self, seed: int = 0) -> Options:
        nlp, decoding = self.hosts.last, self.decoding_settings()
        refresh = partial(refreshed, nlp)
        return Options(
            self.name, self.learner, nlp.tokenizer, decoding, self.augment, seed, refresh
        )

    def _reader(self) -> SampleReader:
        """It runs the components before this one on the training data, as they will run in use."""
        nlp = self.hosts.last
        names, name = list(nlp.component_names), name_in(nlp, self) or self.name
        later = names[names.index(name) :] if name in names else names
        keys = self.nested_key, self.incorrect_spans_key
        return SampleReader(self.name, nlp, later, self.extractor.features.attrs, *keys)
