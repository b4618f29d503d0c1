"""Records as labelled text. No tokenizer has a say here."""

import re
from dataclasses import replace

from ..text.labelled import Annotation, LabelledText, trimmed
from .records import Answer, Kind, Record, Source, excerpt

MAX_SPANS = 250_000
_SURROGATE = re.compile("[\ud800-\udfff]")


def label(record: Record, source: Source) -> tuple[LabelledText, LabelledText]:
    """Return a record's labelled text, and the same with its mentions in the order for `doc.ents`.

    Of the mentions that start together and have the same tokens, `doc.ents` has the file's first.
    """
    _check(record, source)
    text, ignored = record.text, source.schema.ignore_labels
    entities: dict[Annotation, None] = {}
    rejected: dict[Annotation, int] = {}
    unknown = [(0, len(text))] if record.partial else []
    for start, end, name, line, answer in record.mentions:
        if name in ignored:
            continue
        span, kind = trimmed(text, start, end, name), None
        if span.start == span.end:
            kind = Kind.EMPTY
        elif answer is Answer.ENTITY and span in entities:
            kind = Kind.DUPLICATE
        elif span.end - span.start < end - start:
            kind = Kind.TRIMMED
        if kind and answer is not Answer.UNKNOWN:
            source.report(kind, line or None, f"{name} {excerpt(text[start:end])}")
        if kind is Kind.EMPTY:
            continue
        if answer is Answer.ENTITY:
            entities[span] = None
        else:
            unknown.append(span[:2])
        if answer is Answer.INCORRECT:
            rejected[span] = line
    for span in [span for span in rejected if span in entities]:
        words = excerpt(text[span.start : span.end])
        source.report(Kind.CONTRADICTED, rejected.pop(span), f"{span.label} {words}")
    as_given = sorted(entities, key=lambda span: span.start)
    mentions = sorted(as_given, key=lambda span: (span.start, -span.end))
    given = record.tokens, record.sentence_starts, record.has_unknown_spaces
    labelled = LabelledText(text, mentions, unknown, list(rejected), *given)
    return labelled, labelled if as_given == mentions else replace(labelled, mentions=as_given)


def _check(record: Record, source: Source) -> None:
    if (size := len(record.text)) > source.max_length:
        problem = f"a document of {size:,} characters is over the limit of {source.max_length:,}"
        raise source.error(record.line, f"{problem}. Split it, or raise nlp.max_length.")
    if len(record.mentions) > MAX_SPANS:
        problem = f"a document is over the limit of {MAX_SPANS:,} spans"
        raise source.error(record.line, f"{problem}. Split it.")
    if _SURROGATE.search("".join([record.text, *(mention.label for mention in record.mentions)])):
        problem = "the record holds half an emoji (a lone surrogate)"
        raise source.error(record.line, f"{problem}. Replace it.")
