"""Records as labelled text: merged, checked and tidied. No tokenizer has a say here."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Hashable
from dataclasses import replace

from ..text.labelled import Annotation, LabelledText, trimmed
from ..text.labelled_docs import NESTED_KEY
from .records import Answer, Kind, Record, Source, excerpt

MAX_LABELS = 1000
MAX_SPANS = 250_000
_SURROGATE = re.compile("[\ud800-\udfff]")


def merge(records: list[Record]) -> list[Record]:
    """Make one record of those about one text, lest each teach that the others' entities are O.

    First come the copies that a tool knows by one id, and then those within a file. Copies that
    say the same are a text that occurs twice, and stay apart.
    """
    known, absorbed = _copies(records, by_id=True), set[Record]()
    has_members = any(_are_members(group) and len(_answers(group)) > 1 for group in known)
    for group in known:
        first = group[0]
        if has_members and _are_members(group) and not _complement(group):
            # The answer with most entities is kept. An empty one means that the member gave none.
            best = max(group, key=lambda record: len(record.mentions))
            first.mentions, first.line, first.source = best.mentions, best.line, best.source
            detail = f"{excerpt(first.text)} is in {len(group)} files"
            first.source.report(Kind.RIVALS, first.line, detail)
            absorbed.update(group[1:])
        elif len(_answers(group)) > 1 and (_are_members(group) or "doccano" not in str(first.id)):
            absorbed.update(_unite(group))
    groups = _copies([record for record in records if record not in absorbed], by_id=False)
    in_passes = {group[0].source for group in groups if _complement(group)}
    for group in groups:
        # In a file with a pass for each label, a copy without entities is a pass that found none.
        is_pass = group[0].source in in_passes and len(_answers(group) - {frozenset()}) == 1
        if group[0].partial or _complement(group) or (is_pass and len(_answers(group)) == 2):
            absorbed.update(_unite(group))
    return [record for record in records if record not in absorbed]


def _copies(records: list[Record], by_id: bool) -> list[list[Record]]:
    groups: dict[Hashable, list[Record]] = defaultdict(list)
    for own in records:
        if own.id or (own.id is not None and not by_id):
            tokens = None if own.tokens is None else own.tokens.tobytes()
            groups[own.text, tokens, own.partial, own.id if by_id else own.source].append(own)
    return [group for group in groups.values() if len(group) > 1]


def _answers(group: list[Record]) -> set[frozenset[tuple[int, int, str]]]:
    return {frozenset(mention[:3] for mention in record.mentions) for record in group}


def _are_members(group: list[Record]) -> bool:
    """Tell whether the copies are in several of doccano's files, one for each project member."""
    return len({record.source for record in group if "doccano" in str(record.id)}) > 1


def _complement(group: list[Record]) -> bool:
    """Tell whether the copies have different entities, and none is about the same words."""
    answers = _answers(group) - {frozenset()}
    places = [place for spans in answers for place in {span[:2] for span in spans}]
    return len(answers) > 1 and len(set(places)) == len(places)


def _unite(group: list[Record]) -> list[Record]:
    """Give the first record the mentions of all, and return the others."""
    first, *others = group
    first.mentions = list({(*m[:3], m.answer): m for own in group for m in own.mentions}.values())
    if not first.partial:
        first.source.report(Kind.MERGED, first.line, f"{excerpt(first.text)} has {len(group)}")
    return others


def check_labels(records: list[Record], blank: Source) -> None:
    """Report labels that differ only in how they are typed, and ignored ones that are absent."""
    seen, spellings = {""}, dict[str, str]()
    for record in records:
        source, doc = record.source, record.doc
        spans = (*doc.ents, *doc.spans.get(NESTED_KEY, ())) if doc else ()
        for label in [*(span.label_ for span in spans), *(own.label for own in record.mentions)]:
            if label not in seen and label not in source.schema.ignore_labels:
                key = unicodedata.normalize("NFKC", label).casefold().rstrip(".")
                if (first := spellings.setdefault(key, label)) != label:
                    source.report(Kind.SIMILAR_LABEL, record.line, f"{label!r} and {first!r}")
                if len(spellings) > MAX_LABELS:
                    problem = f"{excerpt(label)} is over the limit of {MAX_LABELS:,} labels"
                    cure = "Check that the labels are types of entity, not words or ids."
                    raise source.error(record.line, f"{problem}. {cure}")
            seen.add(label)
    known = sorted((seen | blank.markup) - {""})
    for name in (name for name in blank.schema.ignore_labels if records and name not in known):
        like = next((own for own in known if own.lower() == name.lower()), None)
        hint = f". Did you mean {like!r}?" if like else ""
        blank.report(Kind.UNUSED_NAME, None, f"{name!r} is none of {excerpt(known)}{hint}")


def label(record: Record) -> tuple[LabelledText, LabelledText]:
    """Return a record's labelled text, and the same with its mentions in the order for `doc.ents`.

    Of the mentions that start together and have the same tokens, `doc.ents` has the file's first.
    """
    text, source = record.text, record.source
    _check(record, source)
    entities: dict[Annotation, None] = {}
    rejected: dict[Annotation, int] = {}
    unknown = [(0, len(text))] if record.partial else []
    for start, end, name, line, answer, _ in record.mentions:
        if name in source.schema.ignore_labels:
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
