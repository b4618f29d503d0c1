"""Tables of what the corpora hold. The first row of each is its header."""

from collections import Counter, defaultdict

from ...text.alignment import align, covered, places_of
from ...text.labelled_docs import token_places
from .splits import Splits, entities_of

Table = list[list[str | int]]

_LENGTHS = {"1": 1, "2": 2, "3": 3, "4": 4, "5-9": 5, "10+": 10}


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
        entities = sum(len(text.mentions) for text in corpus.texts)
        rows.append([name, len(docs), sum(map(len, docs)), unknown, entities])
    return rows


def labels(splits: Splits) -> Table:
    counts = [
        Counter(mention.label for text in corpus.texts for mention in text.mentions)
        for corpus in splits.values()
    ]
    rows: Table = [["Entities", *splits]]
    for label in sorted(set().union(*counts)):
        rows.append([label, *(count[label] for count in counts)])
    return rows


def lengths(splits: Splits) -> Table:
    found = defaultdict(list)
    for entity in entities_of(*splits.values()):
        found[entity.label].append(entity.tokens)
    rows: Table = [["Length in tokens", *_LENGTHS, "longest"]]
    for label, own in sorted(found.items()):
        bins = Counter(max(least for least in _LENGTHS.values() if least <= n) for n in own)
        rows.append([label, *(bins[least] for least in _LENGTHS.values()), max(own)])
    return rows
