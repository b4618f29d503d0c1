"""What a model's features take from its config and its data before any weight is learnt."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from spacy.tokens import Doc

from ..features.dictionaries import INTERNAL
from ..features.feature_set import ALWAYS, NEVER, WHERE_INFORMATIVE
from ..features.features import Features
from ..features.naive_bayes import NaiveBayes
from ..features.words import CASE, caseless_share
from ..lexicon.vectors import read_table
from ..pipeline.dictionaries import configured_sources, internal_dictionary, read_dictionary
from ..text.tokens import Tokens
from .dataset import Dataset

SAMPLE = 1000
"""So many Docs show what kind of text a corpus is."""

_MOSTLY = 0.95


def with_sources(
    features: Features, dictionaries: Any, vectors: Any, tokenizer: Callable[[str], Doc]
) -> Features:
    """`features` with the dictionaries and the tables that a config's [initialize] block names."""
    sources = configured_sources(dictionaries).items()
    read = {name: read_dictionary(name, source, tokenizer) for name, source in sources}
    if not isinstance(vectors, Mapping):
        vectors = {} if vectors in (None, "none") else {Path(vectors).stem: vectors}
    tables = {name: read_table(source) for name, source in vectors.items()}
    return replace(features.with_dictionaries(read), tables={**features.tables, **tables})


def with_case_rule(features: Features, docs: Sequence[Doc], augment: bool) -> Features:
    """Text that is not varied keeps its case. Text with next to none teaches nothing of case."""
    if features.feature_set.reads_case != WHERE_INFORMATIVE:
        return features
    rule = ALWAYS
    if augment:
        sample = Tokens.of(docs[:: len(docs) // SAMPLE + 1])
        cases = Features(features.feature_set).reader.read(sample).columns.column(CASE)
        rule = NEVER if caseless_share(cases) > _MOSTLY else WHERE_INFORMATIVE
    return replace(features, feature_set=replace(features.feature_set, reads_case=rule))


def with_statistics(
    features: Features, data: Iterable[Dataset], labels: list[str], earlier: Features | None
) -> Features:
    """`features` with what the config wants counted in the training data."""
    wanted = features.settings
    if wanted.naive_bayes_threshold is not None:
        data = list(data)
        counted = NaiveBayes.learn((part.batch, part.entities) for part in data)
        features = replace(features, naive_bayes=counted)
    if wanted.internal_dictionary:
        dictionary = internal_dictionary(
            data, labels, earlier.dictionaries.get(INTERNAL) if earlier else None
        )
        internal = {} if dictionary is None else {INTERNAL: dictionary}
        features = replace(features, dictionaries={**features.lists.users, **internal})
    return features
