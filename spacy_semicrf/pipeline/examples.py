"""From what users give a component to samples, whose Docs look as they will in use."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from typing import Any

import numpy as np
from spacy.language import Language
from spacy.tokens import Doc
from spacy.training import Example, validate_examples

from ..external import teachers
from ..model.encoder import Encoder
from ..text.alignment import places_of
from ..text.batching import batches
from ..text.docs import bare_copy
from ..text.labelled import LabelledText
from ..text.labelled_docs import annotate, bare_doc, labelled_text, token_places
from ..training.dataset import Sample, count_labels
from ..training.fitting import Data
from ..training.problems import require_entities

Labelled = Doc | Example | tuple[str, dict[str, Any]]

_CURE = (
    "Pass Docs with `doc.ents` set, Examples, or only pairs of "
    '(text, {"entities": [(start, end, label)]}).'
)


@dataclass(frozen=True)
class SampleReader:
    """Reads training data, and runs the pipeline's earlier components on it.

    name: the component's, for errors. skipped: it and the later components, which are not run.
    attrs: the token attributes that its model reads.
    nested_key, incorrect_key: the span groups with all mentions, and with wrong ones.
    """

    name: str
    nlp: Language
    skipped: Sequence[str]
    attrs: Sequence[str]
    nested_key: str | None
    incorrect_key: str | None

    def of_example(self, example: Example) -> Sample:
        labelled = labelled_text(example.reference, self.nested_key, self.incorrect_key)
        return Sample(example.predicted, labelled.with_spacing_of(example.predicted.text))

    def of_corpus(self, get_examples: Callable[[], Iterable[Example]]) -> Iterator[Sample]:
        for example in get_examples():
            validate_examples([example], f"{self.name}.initialize")
            yield self.of_example(example)

    def for_fit(
        self, train: Any, dev: Any, unlabelled: Any, teacher: Any, rules: Any, seed: int
    ) -> Data:
        """The arguments of `fit`. With rules and no teacher, `train` may be text without labels."""
        if teacher is not None and unlabelled is None:
            raise ValueError("The teacher has no text to label. Give some as `unlabelled`.")
        dev = None if dev is None else self._with_entities(dev, "dev")
        if teacher is not None:
            samples = self._with_entities(train, "train", may_be_empty=True)
            return Data(samples, dev, None, partial(self._taught, teacher, unlabelled, seed), rules)
        if rules is None:
            samples = self._with_entities(train, "train")
        else:
            if isinstance(train, Iterable) and not isinstance(train, str | Doc):
                train = [self.nlp.make_doc(own) if isinstance(own, str) else own for own in train]
            samples = self.labelled(train, "train", may_be_empty=True)
            if not samples and unlabelled is None:
                raise ValueError("The rules have no text to label. Give some as `unlabelled`.")
        if unlabelled is not None:
            unlabelled = self._stream(teachers.bare_docs(unlabelled, self.nlp))
        return Data(samples, dev, unlabelled, rules=rules)

    def labelled(
        self, items: Iterable[Labelled], argument: str, *, may_be_empty: bool = False
    ) -> list[Sample]:
        """Read Docs, Examples or pairs. argument: what errors call `items`."""
        if isinstance(items, str | Doc) or not isinstance(items, Iterable):
            raise ValueError(
                f"`{argument}` is a {type(items).__name__}. Pass a list of Docs or Examples; "
                "spacy_semicrf.read_corpus(path, nlp) reads one from a file."
            )
        if not (items := list(items)):
            if may_be_empty:
                return []
            raise ValueError(
                f"`{argument}` holds no examples. Pass Docs or Examples with entities."
            )
        for number, item in enumerate(items):
            if not isinstance(item, Doc | Example | tuple | list):
                raise ValueError(f"Item {number} of `{argument}`, from 0, is {item!r:.60}. {_CURE}")
        if all(isinstance(item, tuple | list) for item in items):
            from ..formats import corpus, records  # A process that only tags starts sooner.

            read = corpus.load_records(items, self.nlp, records.Options())
            read.warn(records.IN_MEMORY)
            items = read.docs
        return self._prepared([self._sample(item, argument) for item in items])

    def of_texts(self, texts: Sequence[LabelledText]) -> list[Sample]:
        return self._prepared([Sample(bare_doc(own, self.nlp), own) for own in texts])

    def as_typed(self, samples: Sequence[Sample]) -> list[Sample]:
        """Copies as the tokenizer splits them, of the samples with other tokens or sentences."""
        typed = []
        for doc, labelled, _ in samples:
            tokens, edges = token_places(self.nlp.make_doc(doc.text)), places_of(labelled.mentions)
            is_same = np.array_equal(tokens, token_places(doc))
            if (not is_same or any(labelled.sentence_starts)) and np.isin(edges, tokens).all():
                typed.append(replace(labelled, tokens=None, sentence_starts=()))
        return self.of_texts(typed)

    def _with_entities(self, items: Any, argument: str, may_be_empty: bool = False) -> list[Sample]:
        if samples := self.labelled(items, argument, may_be_empty=may_be_empty):
            require_entities(self.name, count_labels(samples), f"`{argument}`")
        return samples

    def _taught(
        self, teacher: Any, texts: Any, seed: int, gold: Sequence[Sample]
    ) -> Iterator[Sample]:
        """The texts with a teacher's labels. gold: what the teacher may learn from."""
        train = [bare_copy(doc, doc.vocab) for doc, _, _ in gold if isinstance(teacher, str)]
        for doc, sample in zip(train, gold, strict=False):
            annotate(doc, sample.labelled)
        labels = sorted(count_labels(gold))
        docs = teachers.label(teacher, texts, nlp=self.nlp, train=train, labels=labels, seed=seed)
        return self._stream(docs)

    def _stream(self, docs: Iterable[Doc]) -> Iterator[Sample]:
        samples = (Sample(doc, labelled_text(doc), is_taught=True) for doc in docs)
        parts = batches(samples, 10_000, size_of=lambda sample: len(sample.doc))
        return chain.from_iterable(map(self._prepared, parts))

    def _sample(self, item: Labelled, argument: str) -> Sample:
        if isinstance(item, Doc):
            return Sample(item, labelled_text(item, self.nested_key, self.incorrect_key))
        if isinstance(item, Example):
            return self.of_example(item)
        raise ValueError(f"`{argument}` holds a {type(item).__name__} beside Docs. {_CURE}")

    def _prepared(self, samples: Sequence[Sample]) -> list[Sample]:
        """Copy each Doc's tokens and sentence starts, and run the earlier components on those."""
        nlp, sources = self.nlp, [sample.doc for sample in samples]
        copies = [bare_copy(source, nlp.vocab) for source in sources]
        # Some tokenizers, such as the Japanese one, also tag. No component would set that again.
        some = nlp.make_doc(next((source[:50].text for source in sources if len(source)), ""))
        made: list[int | str] = [attr for attr in self.attrs if some.has_annotation(attr)]
        if made:
            for copy, source in zip(copies, sources, strict=True):
                values: Any = source.to_array(made)
                copy.from_array(made, values)
        docs = nlp.pipe(copies, disable=self.skipped)
        return [sample._replace(doc=doc) for sample, doc in zip(samples, docs, strict=True)]


def refreshed(nlp: Language, encoder: Encoder, docs: Sequence[Doc]) -> Sequence[Doc]:
    """Run any component that the encoder listens to again, as it may have learnt more since."""
    nodes = set(encoder.walk())
    for _, upstream in nlp.pipeline:
        if nodes.intersection(getattr(upstream, "listeners", ())):
            docs = list(upstream.pipe(docs))  # type: ignore[attr-defined]
    return docs
