"""What a model's features take from its config and its data before any weight is learnt."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np
from spacy.tokens import Doc

from ..features.dictionaries import INTERNAL
from ..features.feature_set import ALWAYS, NEVER, WHERE_INFORMATIVE
from ..features.features import Features
from ..features.naive_bayes import NaiveBayes
from ..features.words import CASE, caseless_share
from ..lexicon.dictionary.dictionary import Dictionary
from ..lexicon.dictionary.reading import read_dictionary
from ..lexicon.dictionary.terms import MOST_TERMS, Phrases, terms_of
from ..model.calibration import USUAL
from ..model.extractor import Extractor
from ..model.model import Model
from ..model.weights import Weights
from ..text.pieces import Pieces
from ..text.tokens import Tokens
from .dataset import Dataset, Sample
from .gold import tagged
from .labeller import choose_classes

SAMPLE = 1000
"""So many Docs show what kind of text a corpus is."""

LONG = 8

_MOSTLY = 0.95

# Templates that a model gets only if it needs them. They are saved with its feature set.
_OF_PIECE = (
    *(
        f"touches[0]{more}"
        for more in ("", " lower[0]", " brief[0]", " brief[-1] brief[0] brief[1]")
    ),
    # Pieces are short, so the context must reach further.
    *("lower[-3]", "lower[3]", "lower[-4]", "lower[-2] lower[-1]", "lower[1] lower[2]"),
)
_OF_PIECES = tuple(
    f"touches[first] touches[last]{more}" for more in ("", " lower[first-1]", " lower[last+1]")
)
_OF_LABELLER = (
    *(
        "bias = ",
        "head[first]",
        "lower[first-1]",
        "lower[last+1]",
        "lower[first-2]",
        "lower[last+2]",
    ),
    *(
        f"{column}[{end}]"
        for column in ("lower", "shape", "prefix3", "prefix4", "suffix2", "suffix3", "suffix4")
        for end in ("first", "last")
    ),
    *(
        f"inner {column} = {column}[{place}]"
        for column in ("lower", "prefix5")
        for place in ("first", "first+1", "last-1", "last")
    ),
)


def glance(start: Extractor, samples: Sequence[Sample]) -> Dataset:
    """The samples with the built-in columns alone, which is enough to count and to check them."""
    tokens = Tokens.of([sample.doc for sample in samples])
    tokens = start.pieces.split(tokens) if start.pieces else tokens
    batch = Features(start.features.feature_set).reader.read(tokens)
    return tagged(batch, samples, start.labels, layer=(0, len(start.layers)))[0]


def with_case_rule(start: Extractor, samples: Sequence[Sample], augment: bool) -> Extractor:
    """Text that is not varied keeps its case. Text with next to none teaches nothing of case."""
    if start.features.feature_set.reads_case != WHERE_INFORMATIVE:
        return start
    rule = ALWAYS
    if augment:
        some = glance(replace(start, pieces=Pieces()), samples[:: len(samples) // SAMPLE + 1])
        is_caseless = caseless_share(some.batch.columns.column(CASE)) > _MOSTLY
        rule = NEVER if is_caseless else WHERE_INFORMATIVE
    return _with_set(start, reads_case=rule)


def with_pieces(start: Extractor, pieces: Pieces, tokenizer: Callable[[str], Doc]) -> Extractor:
    """An untrained model that cuts tokens so, and whose dictionaries' entries are cut alike."""
    features, old = start.features, start.features.feature_set
    if pieces != start.pieces:
        entries = {
            name: zip(d.names, d.ids, strict=True) for name, d in features.lists.users.items()
        }
        read = {
            name: read_dictionary(name, own, tokenizer, pieces) for name, own in entries.items()
        }
        start = replace(start.with_features(features.with_dictionaries(read)), pieces=pieces)
    if not pieces:
        return start
    return _with_set(
        start, given=("touches",), token=old.token + _OF_PIECE, segment=old.segment + _OF_PIECES
    )


def with_classes(start: Extractor, counts: Counter[str]) -> Extractor:
    """An untrained model whose labels share a class if they are many. counts: their mentions."""
    if not (classes := choose_classes(start.labels, counts)):
        return start
    return replace(_with_set(start, labeller=_OF_LABELLER), classes=classes)


def with_inner_shares(start: Extractor, samples: Sequence[Sample]) -> Extractor:
    """An untrained model in which a long entity's inner tokens count as much as LONG tokens."""
    classes = dict(zip(start.labels, start.class_array[1:].tolist(), strict=True))
    counts, lengths = np.zeros((2, start.class_array.max()))
    for doc, labelled, _ in samples:
        for first, end, label in labelled.mentions:
            counts[classes[label] - 1] += 1
            lengths[classes[label] - 1] += (end - first) * len(doc) / len(labelled.text)
    shares = LONG / np.maximum(lengths / np.maximum(counts, 1), LONG)
    return _with_set(start, inner_shares=tuple(shares.tolist())) if shares.min() < 1 else start


def with_layers(start: Extractor, count: int) -> Extractor:
    """The model with at least so many layers. New ones begin as its last, or with no weights."""
    last = start.layers[-1:] or (Model(start.features, Weights.empty(2), calibration=USUAL),)
    more = count - len(start.layers)
    return replace(
        start,
        layers=start.layers + last * more,
        labellers=start.labellers + start.labellers[-1:] * more,
    )


def with_statistics(start: Extractor, data: Iterable[Dataset], *, keep: bool = False) -> Extractor:
    """The model with what its config wants counted in the training data.

    keep: whether the entities of earlier training stay in the internal dictionary.
    """
    features, wanted = start.features, start.features.settings
    if wanted.naive_bayes_threshold is not None:
        data = list(data)
        batches = ((part.batch, part.entities) for part in data)
        features = replace(features, filter=NaiveBayes.learn(batches, wanted.naive_bayes_threshold))
    if wanted.internal_dictionary:
        earlier = features.dictionaries.get(INTERNAL) if keep else None
        dictionary = internal_dictionary(data, start.labels, earlier)
        internal = {} if dictionary is None else {INTERNAL: dictionary}
        features = replace(features, dictionaries={**features.lists.users, **internal})
    return start.with_features(features)


def _with_set(start: Extractor, **changes: Any) -> Extractor:
    feature_set = replace(start.features.feature_set, **changes)
    return start.with_features(replace(start.features, feature_set=feature_set))


def internal_dictionary(
    datasets: Iterable[Dataset], labels: Sequence[str], earlier: Dictionary | None = None
) -> Dictionary | None:
    """The entities of the training data and of an `earlier` dictionary, the commonest first."""
    owners: dict[tuple[tuple[str, ...], str | None], set[int]] = defaultdict(set)
    if earlier is not None:
        for name, label, owner in zip(
            earlier.names, earlier.ids, earlier.owners.tolist(), strict=True
        ):
            owners[tuple(name.split()), label].add(owner)
    for data in datasets:
        starts, ends, numbers = data.entities.T.astype(np.int32, order="C")
        keys = data.tokens.doc_keys[data.tokens.owners(starts)].tolist()
        for words, number, key in zip(
            data.tokens.words_of(starts, ends), numbers, keys, strict=True
        ):
            terms = tuple(chain.from_iterable(map(terms_of, words)))
            if 0 < len(terms) <= MOST_TERMS:
                owners[terms, labels[number - 1]].add(key)
    if not owners:
        return None
    entries = sorted(owners, key=lambda entry: -len(owners[entry]))
    sole = [min(owners[entry]) if len(owners[entry]) == 1 else 0 for entry in entries]
    phrases, ids = zip(*entries, strict=True)
    names = [" ".join(terms) for terms in phrases]
    return Dictionary(names, ids, Phrases.of(phrases), np.array(sole, np.uint64))
