"""What a model's features take from its config and its data before any weight is learnt."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import chain

import numpy as np

from ..features.dictionaries import INTERNAL
from ..features.feature_set import ALWAYS, NEVER, WHERE_INFORMATIVE
from ..features.features import Features
from ..features.naive_bayes import NaiveBayes
from ..features.words import CASE, caseless_share
from ..lexicon.dictionary.dictionary import MOST_TERMS, Dictionary, Phrases
from ..lexicon.dictionary.terms import terms_of
from ..text.tokens import Tokens
from .dataset import Dataset, Sample
from .gold import tagged

SAMPLE = 1000
"""So many Docs show what kind of text a corpus is."""

_MOSTLY = 0.95


def glance(features: Features, samples: Sequence[Sample], labels: Sequence[str]) -> Dataset:
    """The samples with the built-in columns alone, which is enough to count and to check them."""
    tokens = Tokens.of([sample.doc for sample in samples])
    return tagged(Features(features.feature_set).reader.read(tokens), samples, labels)[0]


def with_case_rule(features: Features, samples: Sequence[Sample], augment: bool) -> Features:
    """Text that is not varied keeps its case. Text with next to none teaches nothing of case."""
    if features.feature_set.reads_case != WHERE_INFORMATIVE:
        return features
    rule = ALWAYS
    if augment:
        some = glance(features, samples[:: len(samples) // SAMPLE + 1], ())
        cases = some.batch.columns.column(CASE)
        rule = NEVER if caseless_share(cases) > _MOSTLY else WHERE_INFORMATIVE
    return replace(features, feature_set=replace(features.feature_set, reads_case=rule))


def with_statistics(
    features: Features, data: Iterable[Dataset], labels: Sequence[str], *, keep: bool = False
) -> Features:
    """`features` with what the config wants counted in the training data.

    keep: whether the entities of earlier training stay in the internal dictionary.
    """
    wanted = features.settings
    if wanted.naive_bayes_threshold is not None:
        data = list(data)
        batches = ((part.batch, part.entities) for part in data)
        features = replace(features, filter=NaiveBayes.learn(batches, wanted.naive_bayes_threshold))
    if wanted.internal_dictionary:
        dictionary = internal_dictionary(
            data, labels, features.dictionaries.get(INTERNAL) if keep else None
        )
        internal = {} if dictionary is None else {INTERNAL: dictionary}
        features = replace(features, dictionaries={**features.lists.users, **internal})
    return features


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
