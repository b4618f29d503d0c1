"""Labelled text as a Doc, and a Doc as labelled text.

`doc.ents` holds only whole tokens that do not overlap. Where that changes the mentions, the Doc
also gets a record of them as they were given, so that the way back loses nothing.
"""

from collections.abc import Sequence
from itertools import compress, pairwise
from operator import itemgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray
from spacy.attrs import ENT_IOB, ENT_TYPE, IDX, LENGTH, SENT_START
from spacy.language import Language
from spacy.tokens import Doc, Span, SpanGroup

from .alignment import Places, align, covered, in_characters, outermost, places_of, runs
from .labelled import Annotation, LabelledText, tidied
from .records import PLACE, RECORDS, record_of, records, rows

IOB_MISSING, IOB_INSIDE, IOB_OUTSIDE, IOB_BEGIN = range(4)

NESTED_KEY, INCORRECT_KEY = "sc", "incorrect_spans"
"""The usual names of the span groups with all mentions, and with the spans known to be wrong."""

EXACT_KEY = "semicrf_exact"
"""The name of the record of exact mentions, and of the empty span group that carries it."""

_EXACT = (*PLACE, "semicrf_in_ents", "semicrf_in_group")


def token_places(doc: Doc) -> Places:
    """The characters of each token."""
    return doc.to_array([IDX, LENGTH]).astype(np.int64).cumsum(axis=1)


def bare_doc(labelled: LabelledText, nlp: Language) -> Doc:
    """A Doc with no entities: of the text's own tokens and sentences, or else the tokenizer's."""
    text, tokens = labelled.text, labelled.tokens
    if tokens is None:
        return nlp.make_doc(text)
    # If the text is just its tokens with a space after each, `split` is far quicker than slicing.
    words, spaces = text.split(" ")[:-1] if labelled.has_unknown_spaces else [], None
    if len(words) != len(tokens) or not text.endswith(" ") or not all(words):
        places = tokens.tolist()
        words = [text[start:end] for start, end in places]
        spaces = [left[1] < right[0] for left, right in pairwise([*places, [len(text)]])]
    doc = Doc(nlp.vocab, words=words, spaces=spaces)
    doc.has_unknown_spaces = labelled.has_unknown_spaces
    if len(labelled.sentence_starts):
        flags: Any = np.full(len(doc), -1, np.int64)
        flags[tokens[:, 0].searchsorted(labelled.sentence_starts)] = 1
        doc.from_array([SENT_START], flags.view(np.uint64))
    return doc


def annotate(
    doc: Doc, labelled: LabelledText, nested_key: str | None = None
) -> tuple[Places, NDArray[np.bool_]]:
    """Set the entities of a bare Doc: the outermost mentions, widened to whole tokens.

    A token that only other mentions cover is marked as unknown.
    nested_key: the span group that gets all mentions, if any is to.
    Returns the tokens of each mention, and whether it is in `doc.ents`.
    """
    mentions = labelled.mentions
    if len(mentions) < 8 and not (labelled.unknown or labelled.wrong or nested_key):
        # Most short texts need no aligner, which would take longer than making their Docs.
        found: list[Any] = [doc.char_span(*mention) for mention in mentions]
        if all(found) and all(left.end <= right.start for left, right in pairwise(found)):
            doc.set_ents(found)
            return places_of([(s.start, s.end) for s in found]), np.ones(len(found), bool)
    tokens = token_places(doc)
    exact = places_of(mentions)
    fitted = align(exact, tokens)
    in_ents = outermost(fitted)
    # An array sets the entities in a tenth of the time that spans take.
    marks: Any = np.zeros((len(doc), 2), np.uint64)
    marks[:, 0] = IOB_OUTSIDE
    if labelled.unknown or not in_ents.all():
        doubtful = np.vstack([align(places_of(labelled.unknown), tokens), fitted])
        marks[covered(doubtful, len(doc)), 0] = IOB_MISSING
    for (start, end), mention in compress(zip(fitted.tolist(), mentions, strict=True), in_ents):
        marks[start:end, 1] = doc.vocab.strings.add(mention.label)
    marks[marks[:, 1] != 0, 0] = IOB_INSIDE
    marks[fitted[in_ents, 0], 0] = IOB_BEGIN
    doc.from_array([ENT_IOB, ENT_TYPE], marks)
    if nested_key is not None:
        spans = _spans(doc, fitted, mentions)
        distinct = {(span.start, -span.end, span.label): span for span in spans}
        doc.spans[nested_key] = [distinct[key] for key in sorted(distinct, key=itemgetter(0, 1))]
    if labelled.wrong:
        wrong = _spans(doc, align(places_of(labelled.wrong), tokens), labelled.wrong)
        # A wrong span that is widened onto an entity would contradict it.
        right = set(_places(doc.ents))
        doc.spans[INCORRECT_KEY] = [span for span in wrong if _places([span])[0] not in right]
    # Without a record, a Doc whose tokens are all unknown would be read back as `spancat`'s: as
    # fully labelled by its span group.
    is_plain = in_ents.all() and not (nested_key and labelled.unknown)
    if not (is_plain and np.array_equal(in_characters(fitted, tokens), exact)):
        pairs = zip(mentions, in_ents.tolist(), strict=True)
        _keep_exact(doc, sorted((*m, flag, nested_key) for m, flag in pairs))
    return fitted, in_ents


def labelled_text(
    doc: Doc, nested_key: str | None = NESTED_KEY, incorrect_key: str | None = None
) -> LabelledText:
    """What a Doc's entities and span groups say of its text.

    A Doc with the group `nested_key` and no token marked in `doc.ents` is taken as fully labelled,
    as `spancat` takes it.
    """
    text, columns = doc.text, doc.to_array([ENT_IOB, ENT_TYPE, SENT_START])
    tokens, (iobs, types, opens) = token_places(doc), columns.T
    entities = _places(doc.ents)
    is_unknown = (types == 0) & (iobs != IOB_OUTSIDE)
    grouped = []
    if nested_key in doc.spans:
        grouped = _places(doc.spans[nested_key])
        is_unknown &= iobs.any() or EXACT_KEY in doc.spans
    mentions = [*entities, *grouped]
    if EXACT_KEY in doc.spans or doc.user_data:
        mentions = _exact(doc, tokens, mentions, set(entities))
    mentions = tidied(text, mentions)
    unknown = []
    if is_unknown.any():
        is_unknown &= ~covered(align(places_of(mentions), tokens), len(doc))
        unknown = list(map(tuple, in_characters(runs(is_unknown), tokens).tolist()))
    wrong = tidied(text, _places(doc.spans.get(incorrect_key, ())))
    starts = tokens[opens == 1, 0].tolist()
    return LabelledText(text, mentions, unknown, wrong, tokens, starts, doc.has_unknown_spaces)


def drop_labels(doc: Doc, labels: Sequence[str], nested_key: str = NESTED_KEY) -> None:
    """Take the mentions of these labels out of a Doc, wherever `labelled_text` would find them."""
    if not labels:
        return
    doc.set_ents([], outside=[e for e in doc.ents if e.label_ in labels], default="unmodified")
    if nested_key in doc.spans:
        group = doc.spans[nested_key]
        # `del group[0]` corrupts memory in spaCy 3.8.
        kept = [span for span in group if span.label_ not in labels]
        doc.spans[nested_key] = SpanGroup(doc, name=nested_key, attrs=group.attrs, spans=kept)
    if (record := records(doc).get(EXACT_KEY)) is not None:
        _keep_exact(doc, [row for row in rows(record, _EXACT) if row[2] not in labels])


def _keep_exact(doc: Doc, mentions: list[tuple[Any, ...]]) -> None:
    record = record_of(_EXACT, mentions)
    doc.spans[EXACT_KEY] = SpanGroup(doc, name=EXACT_KEY, attrs=record)
    doc.user_data.setdefault(RECORDS, {})[EXACT_KEY] = record


def _spans(doc: Doc, tokens: Places, labelled: Sequence[Annotation]) -> list[Span]:
    pairs = zip(tokens.tolist(), labelled, strict=True)
    return [Span(doc, start, end, span.label) for (start, end), span in pairs]


def _places(spans: Any) -> list[Annotation]:
    return [Annotation(s.start_char, s.end_char, s.label_) for s in spans if s.label]


def _exact(
    doc: Doc, tokens: Places, widened: list[Annotation], entities: set[Annotation]
) -> list[Annotation]:
    """Put the recorded mentions in the place of their widened spans.

    A mention whose span has been taken out of the Doc since it was read is left out.
    """
    if (record := records(doc).get(EXACT_KEY)) is None:
        return widened
    recorded = list(rows(record, _EXACT))
    places = in_characters(align(places_of(recorded), tokens), tokens).tolist()
    groups = {key: set(_places(doc.spans[key])) for key in {*record[_EXACT[-1]]} & {*doc.spans}}
    mentions, replaced = [], set()
    for place, (start, end, label, in_ents, key) in zip(places, recorded, strict=True):
        replaced.add(span := Annotation(place[0], place[1], label))
        if (span in entities or not in_ents) and (key not in groups or span in groups[key]):
            mentions.append(Annotation(start, end, label))
    return [*mentions, *(span for span in widened if span not in replaced)]
