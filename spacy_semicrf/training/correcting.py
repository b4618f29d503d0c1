"""The smallest change to a model's weights that makes some texts come out right.

Only features of the words at fault change, and the rarer a feature is in the training text, the
more of the change it takes. So a new name is learnt for itself, and a common word only beside the
same neighbours. Each step is as long as it must be, as in passive-aggressive learning.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ..features.batch import Batch
from ..model.extractor import Decoding, Evidence, Extractor
from ..model.labeller import SHARED, Labeller, describe
from ..model.model import Model
from ..model.tagger import Tagger
from ..model.weights import Table
from ..native.hashing import Ints, Keys, find_keys
from ..text import scoring
from ..text.alignment import align, covered, overlap, places_of
from ..text.labelled import Annotation, labels_of
from ..text.tokens import Tokens
from . import nesting
from .dataset import Dataset, Mask, Sample
from .gold import tagged
from .learners.objective import Objective, gradient
from .training import answers_of

_OF_TOKEN = {
    "lower[0]": 8.0,
    "lower[-1] lower[0]": 1.0,
    "lower[0] lower[1]": 1.0,
    "lower[-1] lower[0] lower[1]": 0.1,
    "word[-2] word[-1] word[0] word[1] word[2]": 0.02,
}
"""Each one's share of a change if training never met it. It falls with the square of its count."""

_OF_SPAN = "lower[first-1] lower[all] lower[last+1]"
_USUAL_COUNT = 10  # Of a word or pair that has weights, in a model that has kept no counts.
_ROUNDS, _STEPS, _LONGEST_STEP, _FIRST_LOSS = 8, 30, 20.0, 0.05
_SPARE = 1.3  # A like context has only some of the features, so they change by this much more.
_REACH = 8  # So many tokens on each side of a fault are decoded with it.

Faults = dict[Sample, set[Annotation]]
"""The spans that are wrong or missed in some samples."""


def correct(
    extractor: Extractor, decoding: Decoding, earlier: Sequence[Sample], new: Sequence[Sample]
) -> Extractor:
    """A model that gets all the samples right. earlier: those of `extractor.corrections`."""
    samples, texts = [*earlier, *new], [sample.labelled for sample in new]
    if unknown := set(labels_of(texts)) - set(extractor.trained_labels):
        raise ValueError(
            f"The model was not trained on the label {min(unknown)!r}, and a correction cannot add "
            "one. Train it on more examples, with fit(..., resume=True)."
        )
    distinct = {repr(own.to_json()): own for own in (*extractor.corrections, *texts)}
    extractor = replace(extractor, corrections=tuple(distinct.values()))
    if extractor.merger is not None:
        overlaps = nesting.note_overlaps(texts, extractor.labels, extractor.merger.overlaps)
        extractor = replace(extractor, merger=extractor.merger._replace(overlaps=overlaps))
    # What was wrong once is held right from then on, or two texts would undo each other.
    faults: Faults = {}
    for attempt in range(_ROUNDS + 1):
        answers = answers_of(extractor, decoding, samples)
        spans = (scoring.judged(truth, found) ^ set(truth.mentions) for truth, found in answers)
        if not (wrong := {sample: own for sample, own in zip(samples, spans, strict=True) if own}):
            return extractor
        faults |= {sample: own | faults.get(sample, set()) for sample, own in wrong.items()}
        if attempt < _ROUNDS:
            extractor = _mended(_with_templates(extractor), decoding, faults, attempt)
    raise ValueError(_why_not(faults, wrong, decoding.threshold))


def _with_templates(extractor: Extractor) -> Extractor:
    old = extractor.features.feature_set
    token = (*old.token, *(template for template in _OF_TOKEN if template not in old.token))
    labeller = old.labeller and tuple(dict.fromkeys([*old.labeller, _OF_SPAN]))
    if (new := replace(old, token=token, labeller=labeller)) == old:
        return extractor
    return extractor.with_features(replace(extractor.features, feature_set=new))


def _mended(extractor: Extractor, decoding: Decoding, faults: Faults, attempt: int) -> Extractor:
    """Make the right answer at the faults likely in each layer, and more so with each attempt."""
    samples = list(faults)
    tokens = Tokens.of([sample.doc for sample in samples], extractor.features.attrs)
    evidence = extractor.evidence(tokens, tokens.closed(decoding.overwrite), decoding)
    tokens, bounds = evidence.tokens, evidence.tokens.doc_bounds
    by_text = (
        align(places_of(list(own)), tokens.places[bounds[n] : bounds[n + 1]]) + bounds[n]
        for n, own in enumerate(faults.values())
    )
    at_fault, layers, labellers = np.vstack(list(by_text)), [], list(extractor.labellers)
    for number, tagger in enumerate(extractor.taggers(decoding)):
        batch = evidence.batch(tagger.plain)
        data, _ = tagged(batch, samples, extractor, number)
        is_meant = overlap(data.entities[:, :2], at_fault)
        is_known = covered(np.vstack([at_fault, data.entities[is_meant, :2]]), len(tokens))
        table = _fitted(extractor, tagger.plain, data.without(~is_known), is_known, attempt)
        model = replace(extractor.layers[number], weights=tagger.weights._replace(tokens=table))
        is_entity = covered(data.entities[is_meant, :2], len(tokens))
        layers.append(_unscreened(model, evidence, is_entity))
        if labellers:
            data, _ = tagged(batch, samples, replace(extractor, classes=()), number)
            named = data.entities[is_meant]
            labellers[number] = _relabelled(extractor, labellers[number], batch, named, attempt)
    return replace(extractor, layers=tuple(layers), labellers=tuple(labellers))


def _fitted(
    extractor: Extractor, model: Model, data: Dataset, is_known: Mask, attempt: int
) -> Table:
    """A copy of the weights of tokens, by which the known tags are likely."""
    batch, old = data.batch, model.weights.tokens
    known = np.flatnonzero(is_known & (np.diff(batch.columns.ranks) > 0)).astype(np.int32)
    keys = batch.keys(model.features.columns.parse(list(_OF_TOKEN)), known, known + 1)
    shares = _shares(extractor, batch, known, keys, attempt)
    table = old.plus(np.unique(keys), old.rows[:1] * 0)
    rows, features = np.unique(find_keys(table.keys, keys.ravel()), return_inverse=True)
    model = replace(model, weights=model.weights._replace(tokens=table))
    before, by_row = table.rows[rows], np.zeros((len(rows), 1))
    np.maximum.at(by_row, features, shares.reshape(-1, 1))

    near = np.flatnonzero(np.convolve(is_known, np.ones(2 * _REACH + 1))[_REACH:-_REACH])
    chains, places = data.chains(near), near.searchsorted(known)
    for _ in range(_STEPS):
        found = gradient(Objective(filter_weight=0.0), model, data, chains)
        slopes = np.zeros((len(rows), table.rows.shape[1]))
        np.add.at(slopes, features, found.tokens[0].items[places].repeat(keys.shape[1], axis=0))
        if not _FIRST_LOSS / 2**attempt < found.loss < np.inf or not slopes.any():
            break
        step = min(found.loss / np.sum(by_row * slopes**2), _LONGEST_STEP / np.abs(slopes).max())
        table.rows[rows] -= step * by_row * slopes
    # A saved model has its weights in half precision.
    table.rows[rows] = (before + _SPARE * (table.rows[rows] - before)).astype(np.float16)
    return table


def _shares(extractor: Extractor, batch: Batch, known: Ints, keys: Keys, attempt: int) -> NDArray:
    """How the change of each known token is shared among its `keys`."""
    counts = np.zeros(keys.shape)
    if extractor.familiarity is None:
        rows = find_keys(extractor.layers[0].weights.tokens.keys, keys.ravel())
        counts[:, :3] = _USUAL_COUNT * (rows.reshape(keys.shape)[:, :3] >= 0)
    else:
        of_words, words = extractor.familiarity.of_keys(batch), batch.columns.ranks[known]
        counts[:, :2], counts[:, 2] = of_words[words], of_words[:, 1].take(words + 1, mode="clip")
    # Texts that pull against each other need the features that tell them apart.
    shares = np.array(list(_OF_TOKEN.values())) ** (1 - attempt / 2) / (1 + counts) ** 2
    return shares / shares.sum(axis=1, keepdims=True)


def _unscreened(model: Model, evidence: Evidence, is_entity: Mask) -> Model:
    """A model that does not pass over these tokens, whatever the words alone promise."""
    tagger = Tagger.of(model)
    least = tagger.promises(evidence.batch(tagger))[is_entity].min(initial=np.inf) - 0.5
    if least >= model.balance.least_promise:
        return model
    return model.with_balance(model.balance._replace(least_promise=float(least)))


def _relabelled(
    extractor: Extractor, labeller: Labeller, batch: Batch, named: NDArray, attempt: int
) -> Labeller:
    """named: (spans, 3) the start, the end and the label that each span must get."""
    features, is_shared = extractor.features, extractor.class_array == SHARED
    for start, end, label in named[is_shared[named[:, 2]]].astype(np.int32)[:, :, None]:
        (chances,) = labeller.probabilities(*describe(features, batch, start, end), is_shared)
        odds = np.log(chances[label] + 1e-30) - np.log(1 - chances[label] + 1e-7)
        if (short := np.log(2**attempt / _FIRST_LOSS) - odds.item()) > 0:
            (keys,) = batch.keys(features.columns.parse([_OF_SPAN]), start, end)
            labeller = labeller.with_weight(keys, label.item(), short)
    return labeller


def _why_not(faults: Faults, wrong: Faults, threshold: float) -> str:
    def quoted(sample: Sample, span: Annotation) -> str:
        return repr(sample.labelled.text[max(span.start - 40, 0) : span.end + 40])

    last = list(wrong)[-1]
    span = min(wrong[last])
    name = last.labelled.text[span.start : span.end]
    for other, spans in faults.items():
        for rival in sorted(spans) if other is not last else ():
            if set(other.labelled.text[rival.start : rival.end].split()) & set(name.split()):
                return (
                    f"Two corrections contradict each other on {name!r}: {quoted(other, rival)} "
                    f"and {quoted(last, span)}. Nothing was changed. Label them alike, or start "
                    "from the model as it was before the wrong one."
                )
    return (
        f"No correction can make {name!r} come out right in {quoted(last, span)}, so nothing was "
        "changed. The model may not cut a token there, or not nest entities, or an earlier "
        "component may have set another entity. Add such examples to the data, and train again."
        + f" Or lower `threshold`, as the confidence may not reach {threshold}."
        * (threshold > 0)
    )
