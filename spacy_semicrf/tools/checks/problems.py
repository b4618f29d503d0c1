"""What would hurt training or its scores, as lines that each name a place."""

import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path

from spacy.attrs import ENT_IOB, ORTH
from spacy.language import Language
from spacy.tokenizer import Tokenizer
from spacy.tokens import Doc, Span

from ...formats.corpus import Corpus
from ...formats.records import Kind, excerpt
from .splits import Splits, entities_of, placed_docs

_IOB_OUTSIDE = 2
_NO_LABEL = ""
# The language of each script without spaces. Japanese has CJK characters too, so it comes first.
_UNSPACED = {"HIRAGANA": "ja", "CJK": "zh", "THAI": "th"}

Phrase = tuple[int, ...]


def find_all(splits: Splits) -> list[tuple[str, list[str]]]:
    """The heading and the findings of each kind of problem that the data has."""
    corpora = list(splits.values())
    repairs = [repair for corpus in corpora for repair in corpus.repairs]
    found = {kind.value: [str(r) for r in repairs if r.kind is kind] for kind in Kind}
    found["Entities that cross a sentence start, and cannot be learnt"] = [
        f"{place}: {entity.label_} {excerpt(entity.text)}"
        for doc, place in placed_docs(*corpora)
        for entity in doc.ents
        if _crosses_sentences(entity)
    ]
    found["Phrases that are labelled in more than one way"] = _inconsistent(corpora)
    if "dev" in splits:
        found["Labels in dev that train lacks"] = _unseen_labels(*corpora)
        found["Texts in dev that are also in train, and flatter the scores"] = shared_texts(
            *corpora
        )
    return [(heading, lines) for heading, lines in found.items() if lines]


def require_entities(corpus: Corpus, path: Path) -> None:
    entities = entities_of(corpus)
    if not entities:
        raise ValueError(
            f"{path} has no entity, so this data cannot train. Label some, or check the options "
            "--ignore-labels and --tag-column. Of a .spacy file, only doc.ents is read."
        )
    if all(map(_crosses_sentences, entities)):
        raise ValueError(
            f"Every entity in {path} crosses a sentence start, so this data cannot train. Correct "
            "the sentence starts."
        )


def wrong_language(corpus: Corpus, nlp: Language) -> str | None:
    """What to do if the tokenizer splits at spaces, and the texts' script has none."""
    sample = "".join(doc[:100].text for doc in corpus.docs[:100])
    scripts = Counter(unicodedata.name(c, "").partition(" ")[0] for c in sample if c.isalpha())
    dense = [lang for script, lang in _UNSPACED.items() if scripts[script] > scripts.total() / 10]
    if not dense or not isinstance(nlp.tokenizer, Tokenizer):
        return None
    return (
        f"The tokenizer of {nlp.lang!r} cannot split this script into words, so the model would "
        f"find next to nothing in plain text. Give --lang {dense[0]}."
    )


def _crosses_sentences(entity: Span) -> bool:
    return any(token.is_sent_start for token in entity[1:])


def _inconsistent(corpora: list[Corpus]) -> list[str]:
    """Phrases with two labels, or with one here and none there. The most lopsided come first."""
    uses: dict[Phrase, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    texts: dict[Phrase, str] = {}
    lengths: dict[int, set[int]] = defaultdict(set)
    for doc, place in placed_docs(*corpora):
        for entity in doc.ents:
            phrase = tuple(token.orth for token in entity)
            uses[phrase][entity.label_].append(place)
            texts.setdefault(phrase, entity.text)
            lengths[phrase[0]].add(len(phrase))
    for doc, place in placed_docs(*corpora):
        for phrase in _unlabelled_phrases(doc, lengths):
            if phrase in uses:
                uses[phrase][_NO_LABEL].append(place)
    lines = []
    for phrase, places in uses.items():
        if len(places) > 1:
            ways = sorted(places.items(), key=lambda way: -len(way[1]))
            told = (f"{label or 'no label'} {len(own):,} ({own[0]})" for label, own in ways)
            lopsidedness = len(ways[0][1]) / len(ways[1][1])
            lines.append((-lopsidedness, f"{excerpt(texts[phrase])}: {', '.join(told)}"))
    return [line for _, line in sorted(lines)]


def _unlabelled_phrases(doc: Doc, lengths: dict[int, set[int]]) -> Iterator[Phrase]:
    """The runs of O tokens that have the first word and the length of some entity."""
    orths, iobs = doc.to_array([ORTH, ENT_IOB]).T.tolist()
    outside = 0
    for start in reversed(range(len(orths))):
        outside = outside + 1 if iobs[start] == _IOB_OUTSIDE else 0
        for length in lengths.get(orths[start], ()):
            if length <= outside:
                yield tuple(orths[start : start + length])


def _unseen_labels(train: Corpus, dev: Corpus) -> list[str]:
    seen = {entity.label_ for entity in entities_of(train)}
    lines = []
    for doc, place in placed_docs(dev):
        for entity in doc.ents:
            if entity.label_ not in seen:
                seen.add(entity.label_)
                lines.append(f"{place}: {entity.label_} {excerpt(entity.text)}")
    return lines


def shared_texts(train: Corpus, dev: Corpus) -> list[str]:
    """Whitespace is left aside, since formats space the same tokens in different ways."""
    known: dict[str, str] = {}
    for doc, place in placed_docs(train):
        known.setdefault("".join(doc.text.split()), place)
    return [
        f"{place}: {excerpt(doc.text)} is also at {known[key]}"
        for doc, place in placed_docs(dev)
        if (key := "".join(doc.text.split())) and key in known
    ]
