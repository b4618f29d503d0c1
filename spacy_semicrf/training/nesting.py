"""Entities inside each other: what each layer is taught, and how their answers are merged."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import compress, pairwise

import numpy as np
from numpy.typing import NDArray

from ..model import merger
from ..model.extractor import Decoding, Extractor
from ..model.merger import Merger
from ..text import scoring
from ..text.alignment import in_characters, outermost, places_of
from ..text.labelled import Annotation, LabelledText
from .dataset import Sample, in_batches

LEAST_SHARE = 0.005
"""A layer takes as long as a flat model, so it must add this share of the mentions, or a label."""

_PRIOR, _USUAL_LEAST, _LEAST_SLOPE = 2.0, 0.4, 0.1


def count_layers(texts: Sequence[LabelledText]) -> tuple[int, int]:
    """How many layers the texts need, and how many of their mentions even those leave out."""
    nested = [labelled for labelled in texts if _overlaps(labelled.mentions)]
    every = Counter(mention.label for labelled in texts for mention in labelled.mentions)
    count = 1
    while True:
        left: Counter[str] = Counter()
        for labelled in nested:
            taught = {m for n in range(count) for m in view(labelled, n, count).mentions}
            left.update(mention.label for mention in labelled.mentions if mention not in taught)
        lacks_label = any(left[label] == every[label] for label in left)
        if left.total() <= LEAST_SHARE * every.total() and not lacks_label:
            return count, left.total()
        count += 1


def view(labelled: LabelledText, layer: int, n_layers: int) -> LabelledText:
    """The mentions that one layer is taught, which do not overlap.

    They are those at its depth, and any others that have none of those inside. The last of several
    layers has the innermost. So each layer learns from all plain entities, and a name means the
    same to it inside another entity as by itself.
    """
    if not _overlaps(labelled.mentions):
        return labelled
    mentions = sorted(labelled.mentions, key=lambda m: (m.start, -m.end, m.label))
    places, depths = places_of(mentions), np.zeros(len(mentions), np.int64)
    left = np.arange(len(mentions))
    while len(left := left[~outermost(places[left])]):
        depths[left] += 1
    if not 0 < layer == n_layers - 1:
        places[depths > layer] = 0
    return replace(labelled, mentions=list(compress(mentions, outermost(places, -depths))))


def note_overlaps(
    texts: Iterable[LabelledText], labels: Sequence[str], known: NDArray[np.uint8]
) -> NDArray[np.uint8]:
    """`Merger.overlaps` for these labels, with those that the texts show added to `known`."""
    known = np.pad(known, (0, len(labels) + 1 - len(known)))
    numbers = {label: number for number, label in enumerate(labels, 1)}
    for labelled in texts:
        open_spans: list[Annotation] = []
        for later in labelled.mentions if _overlaps(labelled.mentions) else ():
            open_spans = [span for span in open_spans if span.end > later.start]
            for span in open_spans:
                a, b = numbers[span.label], numbers[later.label]
                kind = merger.relation(*span[:2], *later[:2])
                known[a, b] |= kind
                known[b, a] |= kind & merger.EQUALS
            open_spans.append(later)
    return known


def learn_merger(
    folds: Sequence[tuple[Extractor, Sequence[Sample]]],
    decoding: Decoding,
    overlaps: NDArray[np.uint8],
) -> Merger:
    """folds: models, each with samples that it has not learnt from."""
    from scipy.optimize import Bounds, minimize  # Flat models start sooner.

    n_layers = len(folds[0][0].layers)
    usual = np.zeros(2 + n_layers * merger.PER_LAYER)
    usual[1] = 1.0  # Until held-out data says otherwise, the surest layer decides.
    rows, is_right, n_true = [np.empty((0, len(usual)))], [], 0
    for extractor, samples in folds:
        for part, tokens in in_batches(samples, extractor.features.attrs):
            layers, batch, _ = extractor.tag(extractor.evidence(tokens, None, decoding), decoding)
            spans, columns = merger.evidence(layers)
            places = in_characters(spans.places, batch.tokens.places).tolist()
            named = zip(places, spans.labels, strict=True)
            found = [Annotation(a, b, extractor.labels[y - 1]) for (a, b), y in named]
            bounds = spans.starts.searchsorted(batch.tokens.doc_bounds).tolist()
            for (_, truth, _), (first, last) in zip(part, pairwise(bounds), strict=True):
                judged, true = scoring.judged(truth, found[first:last]), set(truth.mentions)
                kept = [n for n in range(first, last) if found[n] in judged]
                rows.append(columns[kept])
                is_right += [found[n] in true for n in kept]
                n_true += len(true)
    inputs, signs = np.vstack(rows), np.where(is_right, 1.0, -1.0)

    def loss(weights: NDArray) -> tuple[float, NDArray]:
        margins, change = signs * np.einsum("ni,i->n", inputs, weights), weights - usual
        slope = np.einsum("ni,n->i", inputs, -signs * np.exp(-np.logaddexp(0, margins)))
        value = np.logaddexp(0, -margins).sum() + _PRIOR * (change**2).sum() / 2
        return value, slope + _PRIOR * change

    # That a layer is surer of a span never counts against it.
    lowest = np.r_[-np.inf, _LEAST_SLOPE, np.tile(merger.LOWEST_WEIGHTS, n_layers)]
    weights = minimize(loss, usual, jac=True, method="L-BFGS-B", bounds=Bounds(lowest)).x
    least = _USUAL_LEAST
    confidences = np.exp(-np.logaddexp(0, -np.einsum("ni,i->n", inputs, weights)))
    for _ in range(3):
        # An entity raises the expected F1 if its confidence is above half of that F1.
        is_found = confidences >= least
        least = (np.sum(signs[is_found] > 0) + 10 * _USUAL_LEAST) / (is_found.sum() + n_true + 10)
    return Merger(weights, float(least), overlaps)


def _overlaps(mentions: Sequence[Annotation]) -> bool:
    return any(earlier.end > later.start for earlier, later in pairwise(mentions))
