"""Tables of what the corpora hold. The first row of each is its header."""

from collections import Counter, defaultdict
from pathlib import Path

import numpy as np
from spacy.language import Language

from ...formats.corpus import Corpus
from ...text.alignment import align, covered, places_of
from ...text.labelled_docs import token_places

SIMILAR = 0.8
"""The least SoftTFIDF similarity at which an entry counts as similar to an entity."""

Splits = dict[str, Corpus]
"""The corpus "train", and perhaps "dev"."""
Table = list[list[str | int]]

_LENGTHS = {"1": 1, "2": 2, "3": 3, "4": 4, "5-9": 5, "10+": 10}


def label_counts(corpus: Corpus) -> Counter[str]:
    return Counter(mention.label for text in corpus.texts for mention in text.mentions)


def sizes(splits: Splits) -> Table:
    rows: Table = [["Data", "documents", "tokens", "unknown tokens", "entities"]]
    for name, corpus in splits.items():
        docs, unknown = corpus.docs, 0
        for text, doc in zip(corpus.texts, docs, strict=True):
            if text.unknown:
                doubtful, known = (
                    covered(align(places_of(spans), token_places(doc)), len(doc))
                    for spans in (text.unknown, text.mentions)
                )
                unknown += int((doubtful & ~known).sum())
        rows.append([name, len(docs), sum(map(len, docs)), unknown, label_counts(corpus).total()])
    return rows


def labels(splits: Splits) -> Table:
    counts = list(map(label_counts, splits.values()))
    rows: Table = [[y, *(own[y] for own in counts)] for y in sorted(set().union(*counts))]
    return [["Entities", *splits], *rows]


def lengths(splits: Splits) -> Table:
    found = defaultdict(list)
    for corpus in splits.values():
        for text, doc in zip(corpus.texts, corpus.docs, strict=True):
            tokens = align(places_of(text.mentions), token_places(doc)).tolist()
            for mention, (first, after) in zip(text.mentions, tokens, strict=True):
                found[mention.label].append(after - first)
    rows: Table = [["Length in tokens", *_LENGTHS, "longest"]]
    for label, own in sorted(found.items()):
        bins = Counter(max(least for least in _LENGTHS.values() if least <= n) for n in own)
        rows.append([label, *(bins[least] for least in _LENGTHS.values()), max(own)])
    return rows


def coverage(splits: Splits, path: Path, nlp: Language) -> Table:
    """How many of each label's entities a dictionary knows."""
    from ...lexicon.dictionary.library import Library  # These import numba.
    from ...lexicon.dictionary.reading import read_dictionary
    from ...lexicon.dictionary.terms import MOST_TERMS, Phrases, terms_of

    dictionary = read_dictionary("checked", path, nlp.tokenizer)
    mentions = [(t.text, m) for corpus in splits.values() for t in corpus.texts for m in t.mentions]
    terms = [
        [term for token in nlp.tokenizer(text[start:end]) for term in terms_of(token.text)]
        for text, (start, end, _) in mentions
    ]
    is_known = np.zeros((len(mentions), 2), bool)
    if asked := [i for i, own in enumerate(terms) if 0 < len(own) <= MOST_TERMS]:
        library, phrases = Library([dictionary]), Phrases.of([terms[i] for i in asked])
        for column, similarity in enumerate(("exact", "soft_tfidf")):
            is_known[asked, column] = library.nearest(phrases, similarity)[1][:, 0] >= SIMILAR
    found = np.array([mention.label for _, mention in mentions])
    rows: Table = [[f"Coverage by {path} ({len(dictionary):,} entries)", "exact", "or similar"]]
    for label in np.unique(found).tolist():
        own = is_known[found == label]
        rows.append([label, f"{own[:, 0].mean():.1%}", f"{own.any(axis=1).mean():.1%}"])
    return rows
