"""Labelled text as tags on the tokens that a model reads."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import chain

import numpy as np
from numpy.typing import NDArray
from spacy.strings import get_string_id

from ..features.batch import Batch
from ..inference.tags import BLANK, OUTSIDE, write_tags
from ..model.extractor import Decoding, Extractor
from ..native.arrays import concatenate_ranges
from ..text.alignment import Places, align, covered, in_characters, outermost, places_of
from ..text.labelled import Annotation
from ..text.tokens import ENT_TYPES, Tokens
from .dataset import Dataset, Sample
from .nesting import view
from .problems import DataWarning, warn


class GoldReader:
    """Reads samples for a model, and warns once of each kind of entity that it cannot use."""

    def __init__(
        self, name: str, model: Extractor, decoding: Decoding, *, is_quiet: bool = False
    ) -> None:
        self._name, self.model, self._decoding = name, model, decoding
        self._warned: set[str] = {"crossing", "presets"} if is_quiet else set()
        self._attrs_seen: set[str] = set()

    @property
    def n_classes(self) -> int:
        """The number of labels in a layer, with O."""
        return int(self.model.class_array.max()) + 1

    def read(
        self, samples: Sequence[Sample], layer: int = 0, *, in_training: bool = True
    ) -> Dataset:
        """A mention of a label that the model lacks counts as O. Presets count for nothing."""
        model = replace(self.model, encoder=None)
        tokens = Tokens.of([sample.doc for sample in samples], model.features.attrs)
        tokens.in_training = in_training
        batch = model.evidence(tokens, None, self._decoding).batch(model.layers[0])
        return self.tags(batch, samples, layer)

    def tags(self, batch: Batch, samples: Sequence[Sample], layer: int) -> Dataset:
        model, tokens = self.model, batch.tokens
        data, crossing = tagged(
            batch, samples, model.labels, model.classes, layer=(layer, len(model.layers))
        )
        if len(crossing):
            (first,) = tokens.spans(*crossing[:1].T)
            self._warn_once(
                "crossing",
                "cannot learn from some entities, and treats their tokens as unknown. "
                f"{len(crossing)} so far, such as {first.text!r}, cross a sentence start, which no "
                "predicted entity does. Correct the sentence starts. If an earlier component sets "
                "them, such as a base's parser, remove it or put it after this one.",
            )
        return data

    def check(self, data: Dataset) -> None:
        """Look at what earlier components have, and have not, set on the training Docs."""
        attrs, tokens = self.model.features.attrs, data.tokens
        missing = tokens.missing(attrs)
        if len(tokens):
            self._attrs_seen |= set(attrs) - set(missing)
        if never := [attr for attr in missing if attr not in self._attrs_seen]:
            raise ValueError(
                f"'{self._name}' has {', '.join(never)} among its model.attrs, but no training Doc "
                "has that attribute. Put a component that sets it earlier in the pipeline and, for "
                "`spacy train`, list that component in [training] annotating_components."
            )
        starts, ends, numbers = data.entities.T
        positions, bounds = concatenate_ranges(starts, ends)
        types = np.array(list(map(get_string_id, self.model.labels)), np.uint64)
        set_earlier = tokens.attrs[positions, ENT_TYPES]
        classes = dict(zip(types.tolist(), self.model.class_array[1:].tolist(), strict=False))
        theirs = np.array([classes.get(own, 0) for own in set_earlier.tolist()], np.int64)
        taken = (set_earlier != 0) & (theirs != numbers.repeat(ends - starts))
        count = np.count_nonzero(np.diff(np.r_[0, taken.cumsum()][bounds]))
        if not self._decoding.overwrite and count > len(starts) / 10:
            self._warn_once(
                "presets",
                f"cannot predict {count:,} of {len(starts):,} training entities, as an earlier "
                "component has set other entities there. Add it before that component, set "
                "overwrite to true, or use semicrf_joint to build on that one.",
            )

    def _warn_once(self, kind: str, message: str) -> None:
        if kind not in self._warned:
            self._warned.add(kind)
            warn(DataWarning, f"'{self._name}' {message}")


def tagged(
    batch: Batch,
    samples: Sequence[Sample],
    labels: Sequence[str],
    classes: Sequence[int] = (),
    *,
    layer: tuple[int, int] = (0, 1),
) -> tuple[Dataset, Places]:
    """The samples' tags on a batch of their tokens, and the mentions that cross a sentence start.

    A mention that cuts a token is widened. Of those that then overlap, the outermost is taught.
    classes: each label's number in the tags, if not its place. layer: which, of how many.
    """
    tokens, texts = batch.tokens, [sample.labelled for sample in samples]
    if layer[1] > 1:
        texts = [view(labelled, *layer) for labelled in texts]
    # The texts lie end to end, so that all are aligned at once.
    shifts = np.cumsum([0, *(len(labelled.text) + 1 for labelled in texts)])[:-1]
    places = tokens.places + shifts.repeat(np.diff(tokens.doc_bounds))[:, None]
    words = np.flatnonzero(batch.open_tags != BLANK)
    numbers = dict(zip(labels, classes or range(1, len(labels) + 1), strict=False))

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
