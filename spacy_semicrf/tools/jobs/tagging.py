"""A pipeline's results for some texts: straight from the strings if it allows, or else by Docs."""

from typing import TYPE_CHECKING, Any, NamedTuple

from spacy.language import Language
from spacy.tokenizer import Tokenizer
from spacy.tokens import Doc, Span

from ...text.batching import batches
from ...text.tokenizer import FastTokenizer
from .. import findings

if TYPE_CHECKING:
    from ...model.extractor import Found
    from ...pipeline.ner import SemiCRFRecognizer

Row = tuple[int, int, str, float | None, dict[str, Any] | None]
"""A mention's start, end, label, confidence and nearest dictionary entry."""


class Tagged(NamedTuple):
    """Lists with an item for each text. All but the first may be empty.

    mentions: by start, and then longest first.
    fields: each label's values.
    unfamiliar: to the pipeline's last semi-CRF.
    """

    mentions: list[list[Row]]
    docs: list[Doc]
    fields: list[dict[str, list[str]]]
    unfamiliar: list[bool]


def tag(nlp: Language, texts: list[str], *, with_docs: bool, with_fields: bool) -> Tagged:
    tagged = Tagged([], [], [], [])
    own: list[tuple[list[Row], dict[str, list[str]]]] = []
    names, recognizers = nlp.pipe_names, findings.recognizers(nlp)

    def note(batch: list[str], found: "Found") -> None:
        tagged.unfamiliar.extend(findings.unfamiliar_texts(ner, found))
        if with_fields:
            rows = _rows(found._replace(of_bases=None))
            own.extend(zip(rows, _pooled(ner, found, batch), strict=True))

    if not recognizers:
        tagged.docs.extend(nlp.pipe(texts))
    else:
        from ...pipeline.strings import BATCH_CHARACTERS  # It imports numba.

        name, ner = recognizers.popitem()
        # With other settings, its Docs hold less than the model finds.
        if names == [name] and ner.split_tokens and ner.nested_key and not with_docs:
            with_candidates = with_fields or bool(ner.extractor.features.lists.users)
            for batch in batches(texts, BATCH_CHARACTERS):
                note(batch, found := ner.find(batch, with_candidates))
                tagged.mentions.extend(_rows(found))
        else:
            position = names.index(name)
            docs: list[Doc] = []
            earlier = nlp.pipe(texts, disable=names[position:])
            for part, found in findings.tag_in_batches(ner, earlier):
                note(texts[len(docs) : len(docs) + len(part)], found)
                docs += part
            tagged.docs.extend(nlp.pipe(docs, disable=names[: position + 1]))
    if not tagged.mentions:
        tagged.mentions.extend(_rows_of_docs(nlp, tagged.docs, texts))
    if with_fields:
        labels, answers = findings.entity_labels(nlp), own or [([], {})] * len(texts)
        for text, rows, answer in zip(texts, tagged.mentions, answers, strict=True):
            tagged.fields.append(_fields(labels, text, rows, *answer))
    return tagged


def _rows(found: "Found") -> list[list[Row]]:
    from ...model.listing import CANDIDATE, END_CHAR, KIND, LABEL, START_CHAR

    sides = []
    for listing in filter(None, [found.own, found.of_bases]):
        if (is_candidate := listing.table[:, KIND] == CANDIDATE).any():
            listing = listing.where(~is_candidate)
        starts, ends, numbers = listing.table[:, [START_CHAR, END_CHAR, LABEL]].T.tolist()
        labels, matches = map(listing.labels.__getitem__, numbers), listing.matches
        columns = starts, ends, labels, listing.confidences.tolist(), matches or [None] * len(ends)
        rows, bounds = list(zip(*columns, strict=True)), listing.bounds.tolist()
        sides.append(list(map(rows.__getitem__, map(slice, bounds, bounds[1:]))))
    if len(sides) == 1:
        return sides[0]
    return [sorted(a + b, key=lambda row: (row[0], -row[1])) for a, b in zip(*sides, strict=True)]


def _rows_of_docs(nlp: Language, docs: list[Doc], texts: list[str]) -> list[list[Row]]:
    is_trusted = type(nlp.tokenizer) in (Tokenizer, FastTokenizer)
    for doc, text in zip(docs, texts, strict=True):
        if not is_trusted and doc.text.rstrip() != text.rstrip():
            raise ValueError("the tokenizer changes this text, so its offsets would be wrong")
    getters: list[Any] = [
        Span.get_extension(name)[2] if Span.has_extension(name) else lambda _: None
        for name in ("semicrf_confidence", "semicrf_match")
    ]
    confidence, match = getters
    groups = findings.mention_groups(nlp)
    return [
        [
            (*findings.place_of(s), confidence(s), match(s))
            for s in findings.mentions_of(doc, groups)
        ]
        for doc in docs
    ]


def _pooled(
    ner: "SemiCRFRecognizer", found: "Found", texts: list[str]
) -> list[dict[str, list[str]]]:
    from ...model.fields import values_by_label

    by_text = values_by_label(ner.extractor, found.own, texts, ner.threshold)
    return [{y: [m.text for m in values] for y, values in own.items()} for own in by_text]


def _fields(
    labels: list[str], text: str, rows: list[Row], own: list[Row], pooled: dict[str, list[str]]
) -> dict[str, list[str]]:
    """The semi-CRF's pooled values. For a label that others have changed, all that is found.

    rows, own: the mentions of the whole pipeline, and of the semi-CRF.
    """
    fields = {label: pooled.get(label, []) for label in labels}
    changed = {label for *_, label in {row[:3] for row in rows} ^ {row[:3] for row in own}}
    for label in sorted(changed):
        fields[label] = list(dict.fromkeys(text[s:e] for s, e, y, *_ in rows if y == label))
    return fields
