"""Tables of what the corpora hold. The first row of each is its header."""

from collections import Counter, defaultdict

from spacy.attrs import ENT_IOB

from .splits import Splits, entities_of

Table = list[list[str | int]]

_LENGTHS = {"1": 1, "2": 2, "3": 3, "4": 4, "5-9": 5, "10+": 10}


def sizes(splits: Splits) -> Table:
    rows: Table = [["Data", "documents", "tokens", "unknown tokens", "entities"]]
    for name, corpus in splits.items():
        docs = corpus.docs
        unknown = sum(int((doc.to_array(ENT_IOB) == 0).sum()) for doc in docs)
        rows.append([name, len(docs), sum(map(len, docs)), unknown, len(entities_of(corpus))])
    return rows


def labels(splits: Splits) -> Table:
    counts = [Counter(e.label_ for e in entities_of(corpus)) for corpus in splits.values()]
    rows: Table = [["Entities", *splits]]
    for label in sorted(set().union(*counts)):
        rows.append([label, *(count[label] for count in counts)])
    return rows


def lengths(splits: Splits) -> Table:
    found = defaultdict(list)
    for entity in entities_of(*splits.values()):
        found[entity.label_].append(len(entity))
    rows: Table = [["Length in tokens", *_LENGTHS, "longest"]]
    for label, own in sorted(found.items()):
        bins = Counter(max(least for least in _LENGTHS.values() if least <= n) for n in own)
        rows.append([label, *(bins[least] for least in _LENGTHS.values()), max(own)])
    return rows
