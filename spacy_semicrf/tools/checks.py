"""What `check` finds in labelled data: tables of what it holds, and what would hurt training."""

import unicodedata
from bisect import bisect_left, bisect_right
from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from spacy.attrs import ORTH
from spacy.language import Language
from spacy.tokenizer import Tokenizer
from spacy.tokens import Doc

from ..formats.corpus import Corpus
from ..formats.records import Kind, excerpt, place
from ..text.alignment import align, covered, places_of
from ..text.labelled import Annotation, LabelledText, labels_of
from ..text.labelled_docs import token_places

SIMILAR = 0.8
"""The least SoftTFIDF similarity at which an entry counts as similar to an entity."""

Splits = dict[str, Corpus]
"""The corpus "train", and perhaps "dev"."""
Table = list[list[str | int]]
"""Its first row is its header."""

_LENGTHS = {"1": 1, "2": 2, "3": 3, "4": 4, "5-9": 5, "10+": 10}
# The language of each script without spaces. Japanese has CJK characters too, so it comes first.
_UNSPACED = {"HIRAGANA": "ja", "CJK": "zh", "THAI": "th"}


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
    for text, doc, _ in _placed(*splits.values()):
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
    from ..lexicon.dictionary.library import Library  # These import numba.
    from ..lexicon.dictionary.reading import read_dictionary
    from ..lexicon.dictionary.terms import MOST_TERMS, Phrases, terms_of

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


def problems(train: Corpus, dev: Corpus | None = None) -> dict[str, list[str]]:
    """The findings of each kind of problem that the data has, by its heading."""
    corpora = [train] if dev is None else [train, dev]
    repairs = [repair for corpus in corpora for repair in corpus.repairs]
    found = {kind.value: [str(r) for r in repairs if r.kind is kind] for kind in Kind}
    found["Entities that cross a sentence start, and cannot be learnt"] = [
        _shown(where, text, mention)
        for text, _, where in _placed(*corpora)
        for mention in _crossing(text)
    ]
    found["Phrases that are labelled in more than one way"] = _inconsistent(corpora)
    if dev is not None:
        found["Labels in dev that train lacks"] = _unseen_labels(train, dev)
        shared = shared_texts(train, dev)
        found["Texts in dev that are also in train, and flatter the scores"] = shared
    return {heading: lines for heading, lines in found.items() if lines}


def require_entities(corpus: Corpus, path: Path) -> None:
    if not any(text.mentions for text in corpus.texts):
        raise ValueError(
            f"{path} has no entity, so this data cannot train. Label some, or check the options "
            "--ignore-labels and --tag-column. Of a .spacy file, doc.ents and "
            'doc.spans["sc"] are read.'
        )
    if all(len(_crossing(text)) == len(text.mentions) for text in corpus.texts):
        raise ValueError(
            f"Every entity in {path} crosses a sentence start, so this data cannot train. Correct "
            "the sentence starts."
        )


def wrong_language(corpus: Corpus, nlp: Language) -> str | None:
    """What to do if the tokenizer splits at spaces, and the texts' script has none."""
    sample = "".join(text.text[:500] for text in corpus.texts[:100])
    scripts = Counter(unicodedata.name(c, "").partition(" ")[0] for c in sample if c.isalpha())
    dense = [lang for script, lang in _UNSPACED.items() if scripts[script] > scripts.total() / 10]
    if not dense or not isinstance(nlp.tokenizer, Tokenizer):
        return None
    return (
        f"The tokenizer of {nlp.lang!r} cannot split this script into words, so the model would "
        f"find next to nothing in plain text. Give --lang {dense[0]}."
    )


def _placed(*corpora: Corpus) -> Iterator[tuple[LabelledText, Doc, str]]:
    """Each text and its Doc, with the line on which it starts or, in a binary file, its number."""
    for corpus in corpora:
        previous, number = None, 0
        for text, doc, (path, line) in zip(corpus.texts, corpus.docs, corpus.places, strict=True):
            previous, number = path, number + 1 if path == previous else 1
            yield text, doc, f"{path}, document {number}" if line is None else place(path, line)


def _shown(where: str, text: LabelledText, mention: Annotation) -> str:
    return f"{where}: {mention.label} {excerpt(text.text[mention.start : mention.end])}"


def _crossing(text: LabelledText) -> list[Annotation]:
    starts = sorted(text.sentence_starts)
    return [m for m in text.mentions if bisect_right(starts, m.start) < bisect_left(starts, m.end)]


def _inconsistent(corpora: list[Corpus]) -> list[str]:
    """Phrases with two labels, or with one here and none there. The most lopsided come first."""
    uses: dict[str, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    words: dict[str, str] = {}
    sizes: dict[int, set[int]] = defaultdict(set)
    for text, doc, where in _placed(*corpora):
        labels = defaultdict(list)
        for start, end, label in text.mentions:
            labels[start, end].append(label)
        tokens = align(places_of(list(labels)), token_places(doc)).tolist()
        for (start, end), (first, after) in zip(labels, tokens, strict=True):
            phrase = "".join(text.text[start:end].split())
            uses[phrase]["+".join(sorted(labels[start, end]))].append(where)
            words.setdefault(phrase, text.text[start:end])
            sizes[doc[first].orth].add(after - first)
    for text, doc, where in _placed(*corpora):
        for phrase in _unlabelled_phrases(text, doc, sizes):
            if phrase in uses:
                uses[phrase]["no label"].append(where)
    lines = []
    for phrase, places in uses.items():
        if len(places) > 1:
            ways = sorted(places.items(), key=lambda way: -len(way[1]))
            told = (f"{label} {len(own):,} ({own[0]})" for label, own in ways)
            lopsidedness = len(ways[0][1]) / len(ways[1][1])
            lines.append((-lopsidedness, f"{excerpt(words[phrase])}: {', '.join(told)}"))
    return [line for _, line in sorted(lines)]


def _unlabelled_phrases(text: LabelledText, doc: Doc, sizes: dict[int, set[int]]) -> Iterator[str]:
    """The runs of unmarked tokens that have the first word and the size of some entity."""
    tokens = token_places(doc)
    is_marked = covered(align(places_of([*text.mentions, *text.unknown]), tokens), len(doc))
    orths, free = doc.to_array(ORTH).tolist(), 0
    for start in reversed(range(len(doc))):
        free = 0 if is_marked[start] else free + 1
        for size in sizes.get(orths[start], ()):
            if size <= free:
                yield "".join(text.text[tokens[start, 0] : tokens[start + size - 1, 1]].split())


def _unseen_labels(train: Corpus, dev: Corpus) -> list[str]:
    firsts: dict[str, str] = {}
    for text, _, where in _placed(dev):
        for mention in text.mentions:
            firsts.setdefault(mention.label, _shown(where, text, mention))
    return [firsts[label] for label in sorted(firsts.keys() - labels_of(train.texts))]


def shared_texts(train: Corpus, dev: Corpus) -> list[str]:
    """Whitespace is left aside, since formats space the same tokens in different ways."""
    known: dict[str, str] = {}
    for text, _, where in _placed(train):
        known.setdefault("".join(text.text.split()), where)
    return [
        f"{where}: {excerpt(text.text)} is also at {known[key]}"
        for text, _, where in _placed(dev)
        if (key := "".join(text.text.split())) and key in known
    ]
