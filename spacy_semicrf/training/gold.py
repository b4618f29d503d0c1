"""Labelled text as tags on the tokens that a model reads."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import chain

import numpy as np
from numpy.typing import NDArray
from spacy.strings import get_string_id

from ..features.batch import Batch
from ..features.features import Features
from ..inference.tags import BLANK, OUTSIDE, write_tags
from ..model.extractor import Extractor
from ..model.forward import decode
from ..model.labeller import SHARED
from ..model.model import Model
from ..native.arrays import concatenate_ranges
from ..text.alignment import Places, align, covered, in_characters, outermost, places_of
from ..text.labelled import Annotation
from ..text.tokens import ENT_TYPES, Tokens
from .dataset import Dataset, Sample, count_in
from .nesting import view
from .options import Options
from .problems import warn


class GoldReader:
    """Reads samples for a model, and warns once of each kind of entity that it cannot use.

    model: the one that training started from, with all the labels that it has met since.
    """

    def __init__(self, options: Options, model: Extractor) -> None:
        self.options, self.model = options, model
        self._warned: set[str] = set()
        self._attrs_seen: set[str] = set()
        self.add_labels(())

    @property
    def n_classes(self) -> int:
        """The number of labels in a layer, with O."""
        return int(self.model.class_array.max()) + 1

    def add_labels(self, labels: Iterable[str]) -> None:
        """If labels share a class, new ones join it."""
        labels, classes = tuple(dict.fromkeys([*self.model.labels, *labels])), self.model.classes
        classes = classes and classes + (SHARED,) * (len(labels) - len(classes))
        self.model = replace(self.model, labels=labels, classes=classes)

    def read(self, samples: Sequence[Sample], layer: int = 0, *, is_dev: bool = False) -> Dataset:
        """A mention of a label that the model lacks counts as O. Presets count for nothing."""
        model = replace(self.model, encoder=None)
        tokens = Tokens.of([sample.doc for sample in samples], model.features.attrs)
        tokens.in_training = not is_dev
        batch = model.evidence(tokens, None, self.options.decoding).batch(model.layers[0])
        return self.tags(batch, samples, layer)

    def tags(self, batch: Batch, samples: Sequence[Sample], layer: int) -> Dataset:
        data, crossing = tagged(batch, samples, self.model, layer)
        if len(crossing):
            (first,) = batch.tokens.spans(*crossing[:1].T)
            self._warn_once(
                "crossing",
                "cannot learn from some entities, and treats their tokens as unknown. "
                f"{len(crossing)} so far, such as {first.text!r}, cross a sentence start, which no "
                "predicted entity does. Correct the sentence starts. If an earlier component sets "
                "them, such as a base's parser, remove it or put it after this one.",
            )
        return data

    def encoded(self, data: Dataset) -> Dataset:
        """`data` with the present output of the model's encoder, if it has one."""
        if (encoder := self.model.encoder) is None:
            return data
        return data.encoded_by(encoder, self.options.refresh(encoder, data.tokens.docs))

    def check(self, data: Dataset) -> None:
        """Look at what earlier components have, and have not, set on the training Docs."""
        attrs, tokens = self.model.features.attrs, data.tokens
        missing = tokens.missing(attrs)
        if len(tokens):
            self._attrs_seen |= set(attrs) - set(missing)
        if never := [attr for attr in missing if attr not in self._attrs_seen]:
            raise ValueError(
                f"'{self.options.name}' has {', '.join(never)} among its model.attrs, but no "
                "training Doc has that attribute. Put a component that sets it earlier in the "
                "pipeline and, for `spacy train`, list that component in [training] "
                "annotating_components."
            )
        starts, ends, numbers = data.entities.T
        positions, bounds = concatenate_ranges(starts, ends)
        set_earlier = tokens.attrs[positions, ENT_TYPES]
        classes = {get_string_id(label): own for label, own in classes_of(self.model).items()}
        theirs = np.array([classes.get(own, 0) for own in set_earlier.tolist()], np.int64)
        taken = (set_earlier != 0) & (theirs != numbers.repeat(ends - starts))
        count = np.count_nonzero(count_in(taken, bounds[:-1], bounds[1:]))
        if not self.options.decoding.overwrite and count > len(starts) / 10:
            self._warn_once(
                "presets",
                f"cannot predict {count:,} of {len(starts):,} training entities, as an earlier "
                "component has set other entities there. Add it before that component, set "
                "overwrite to true, or use semicrf_joint to build on that one.",
            )

    def _warn_once(self, kind: str, message: str) -> None:
        if kind not in self._warned and not self.options.is_quiet:
            self._warned.add(kind)
            warn(f"'{self.options.name}' {message}")


class Rehearsal:
    """Data for a new label usually marks the old labels' entities O, which would unlearn them.

    So as long as the data has shown no entity of an old label, the model that training started from
    supplies that label's entities, among the tokens marked O.
    """

    def __init__(self, start: Model) -> None:
        self._start = start
        self._unseen = set(range(1, start.weights.n_labels) if start.is_trained else ())

    def complete(self, data: Dataset) -> Dataset:
        if self._unseen:
            self._unseen -= set(data.entities[:, 2].tolist())
        if not self._unseen:
            return data
        open_tags = np.where(data.tags == OUTSIDE, data.batch.open_tags, np.int32(OUTSIDE))
        distribution = decode(self._start, replace(data.batch, open_tags=open_tags))
        found = distribution.segments(with_marginals=False)
        found = found.where(found.chosen & np.isin(found.labels, list(self._unseen)))
        tags = data.tags.copy()
        write_tags(tags, *found[:3])
        return replace(data, tags=tags)


def classes_of(model: Extractor) -> dict[str, int]:
    """Each label's number in the tags."""
    return dict(zip(model.labels, model.class_array[1:].tolist(), strict=False))


def glance(model: Extractor, samples: Sequence[Sample]) -> Dataset:
    """The samples with the built-in columns alone, which is enough to count and to check them."""
    tokens = Tokens.of([sample.doc for sample in samples])
    tokens = model.pieces.split(tokens) if model.pieces else tokens
    batch = Features(model.features.feature_set).reader.read(tokens)
    return tagged(batch, samples, replace(model, classes=()))[0]


def tagged(
    batch: Batch, samples: Sequence[Sample], model: Extractor, layer: int = 0
) -> tuple[Dataset, Places]:
    """One layer's tags on the samples' tokens, and the mentions that cross a sentence start.

    A mention that cuts a token is widened. Of those that then overlap, the outermost is taught.
    """
    tokens, texts = batch.tokens, [sample.labelled for sample in samples]
    if model.is_nested:
        texts = [view(labelled, layer, len(model.layers)) for labelled in texts]
    # The texts lie end to end, so that all are aligned at once.
    shifts = np.cumsum([0, *(len(labelled.text) + 1 for labelled in texts)])[:-1]
    places = tokens.places + shifts.repeat(np.diff(tokens.doc_bounds))[:, None]
    words, numbers = np.flatnonzero(batch.open_tags != BLANK), classes_of(model)

    def shifted(by_text: Sequence[Sequence[Sequence]]) -> Places:
        return places_of(list(chain(*by_text))) + shifts.repeat(list(map(len, by_text)))[:, None]

    def fitted(by_text: Sequence[Sequence[Annotation]]) -> tuple[NDArray, NDArray[np.bool_]]:
        """The first token, last token and label of each span, and whether it is widened."""
        exact = shifted(by_text)
        spans = align(exact, places[words])
        known = np.array([numbers.get(span.label, 0) for span in chain(*by_text)], np.int64)
        keep = (spans[:, 0] < spans[:, 1]) & (known > 0)
        spans = np.column_stack([words[spans[keep, 0]], words[spans[keep, 1] - 1] + 1])
        is_widened = (in_characters(spans, places) != exact[keep]).any(axis=1)
        return np.column_stack([spans, known[keep]]), is_widened

    mentions, is_widened = fitted([labelled.mentions for labelled in texts])
    crosses = tokens.sentences[mentions[:, 0]] != tokens.sentences[mentions[:, 1] - 1]
    is_taught = outermost(mentions[:, :2]) & ~crosses
    unknown = align(shifted([labelled.unknown for labelled in texts]), places)
    is_unknown = covered(np.vstack([unknown, mentions[:, :2]]), len(tokens))
    tags = np.where(is_unknown, batch.open_tags, np.int32(OUTSIDE))
    write_tags(tags, *mentions[is_taught].T)
    wrong = fitted([labelled.wrong for labelled in texts])[0].astype(np.int32)
    widened = covered(mentions[is_taught & is_widened, :2], len(tokens))
    data = Dataset(batch, tags, wrong[tags[wrong[:, 0]] < 0], widened, samples)
    return data, mentions[crosses, :2]
