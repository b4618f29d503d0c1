"""Records as Docs: fits spans to tokens, settles overlaps, and reports each change."""

from bisect import bisect_left, bisect_right
from itertools import pairwise
from typing import Any, NamedTuple

import numpy
from spacy.attrs import IDX, LENGTH, SENT_START
from spacy.language import Language
from spacy.tokens import Doc, Span

from .records import Answer, Kind, Mention, Record, Repair, Source, excerpt

INCORRECT_SPANS_KEY = "incorrect_spans"
MAX_SPANS = 250_000


class _Fitted(NamedTuple):
    """A mention in characters, and the tokens from `start` to `end` that stand for it."""

    mention: Mention
    start: int
    end: int


def make_doc(record: Record, nlp: Language, source: Source, index: int) -> Doc:
    """Return the Doc of a record, which will be the corpus's Doc number `index`."""
    content = record.content
    size = len(content) if isinstance(content, str) else sum(map(len, content))
    if size > nlp.max_length:
        raise source.error(
            record.line,
            f"a document of {size:,} characters is over the limit of {nlp.max_length:,}. Split "
            "it, or raise nlp.max_length.",
        )
    if len(record.mentions) > MAX_SPANS:
        raise source.error(
            record.line, f"a document is over the limit of {MAX_SPANS:,} spans. Split it."
        )
    mentions = [m for m in record.mentions if m.label not in source.options.ignore_labels]
    _check_unicode(record, source)
    if isinstance(content, str):
        doc = _tokenize(content, record, nlp, source)
    else:
        doc = Doc(nlp.vocab, words=content, spaces=record.spaces)
        flags: Any = numpy.full(len(doc), -1, dtype="int64")
        flags[list(record.sentence_starts)] = 1
        doc.from_array([SENT_START], flags.view("uint64"))
    if not mentions or (isinstance(content, list) and _need_no_repair(mentions, content)):
        entities = [Span(doc, start, end, label) for start, end, label, _, _ in mentions]
        doc.set_ents(entities, default="missing" if record.partial else "outside")
        return doc
    aligner = _Aligner(doc, source, index)
    if not isinstance(content, str):
        mentions = [aligner.in_characters(mention) for mention in mentions]
    aligner.annotate(mentions, record.partial)
    return doc


def tidy_doc(doc: Doc, source: Source, index: int) -> None:
    """Drop the ignored labels from a ready Doc, and trim whitespace from its entities."""
    for entity in doc.ents:
        if entity.label_ in source.options.ignore_labels:
            doc.set_ents([], outside=[entity], default="unmodified")
        elif entity[0].is_space or entity[-1].is_space:
            aligner = _Aligner(doc, source, index)
            fitted = aligner.fit(Mention(entity.start_char, entity.end_char, entity.label_, 0))
            aligner.report_change(fitted)
            doc.set_ents([], outside=[entity], default="unmodified")
            if fitted.start < fitted.end:
                span = Span(doc, fitted.start, fitted.end, entity.label, kb_id=entity.kb_id)
                doc.set_ents([span], default="unmodified")


def _need_no_repair(mentions: list[Mention], words: list[str]) -> bool:
    """Mentions made from tags lie on tokens and never overlap, so most can skip the aligner."""
    return all(left.end <= right.start for left, right in pairwise(mentions)) and all(
        answer is Answer.ENTITY and not words[start].isspace() and not words[end - 1].isspace()
        for start, end, _, _, answer in mentions
    )


def _check_unicode(record: Record, source: Source) -> None:
    words = [record.content] if isinstance(record.content, str) else record.content
    try:
        "".join([*words, *(mention.label for mention in record.mentions)]).encode()
    except UnicodeEncodeError:
        raise source.error(
            record.line, "the record holds half an emoji (a lone surrogate). Replace it."
        ) from None


def _tokenize(text: str, record: Record, nlp: Language, source: Source) -> Doc:
    doc = nlp.make_doc(text)
    if doc.text.rstrip() != text.rstrip():
        raise source.error(
            record.line,
            "the pipeline's tokenizer changes this text, so its offsets would be wrong. Use a "
            "tokenizer that keeps all characters and whitespace.",
        )
    return doc


class _Aligner:
    """Puts the mentions of one record on its Doc."""

    def __init__(self, doc: Doc, source: Source, index: int) -> None:
        self.doc = doc
        self.source = source
        self.index = index
        columns = doc.to_array([IDX, LENGTH])
        self.starts: list[int] = columns[:, 0].tolist()
        self.ends: list[int] = columns.sum(axis=1).tolist()

    def in_characters(self, mention: Mention) -> Mention:
        """Convert a mention that counts tokens."""
        return Mention(self.starts[mention.start], self.ends[mention.end - 1], *mention[2:])

    def fit(self, mention: Mention) -> _Fitted:
        """Find the tokens that the mention touches, without whitespace at either edge."""
        start = bisect_right(self.ends, mention.start)
        end = bisect_left(self.starts, mention.end) if mention.start < mention.end else start
        while start < end and self.doc[start].is_space:
            start += 1
        while start < end and self.doc[end - 1].is_space:
            end -= 1
        return _Fitted(mention, start, end)

    def annotate(self, mentions: list[Mention], partial: bool) -> None:
        """Set the entities. A token that only a doubtful or lost span covers becomes unknown."""
        doc = self.doc
        fitted = [self.fit(mention) for mention in mentions]
        entities, lost = self._settle([f for f in fitted if f.mention.answer is Answer.ENTITY])
        doubtful = lost + [f for f in fitted if f.mention.answer is not Answer.ENTITY]
        unknown = numpy.full(len(doc), partial)
        for _, start, end in doubtful:
            unknown[start:end] = True
        missing = []
        if partial or doubtful:
            for _, start, end in entities:
                unknown[start:end] = False
            missing = [doc[i : i + 1] for i in numpy.flatnonzero(unknown).tolist()]
        doc.set_ents([self._span(entity) for entity in entities], missing=missing)
        # An answer that was also accepted, or is widened onto one, cannot count as wrong.
        accepted = {(f.start, f.end, f.mention.label) for f in entities}
        incorrect = []
        for rejected in doubtful:
            if rejected.mention.answer is not Answer.INCORRECT:
                continue
            if (rejected.start, rejected.end, rejected.mention.label) in accepted:
                self._report(Kind.OVERLAP, rejected, " is rejected, but also accepted")
                continue
            self.report_change(rejected)
            if rejected.start < rejected.end:
                incorrect.append(self._span(rejected))
        if incorrect:
            doc.spans[INCORRECT_SPANS_KEY] = incorrect

    def _settle(self, candidates: list[_Fitted]) -> tuple[list[_Fitted], list[_Fitted]]:
        """Split spans into kept and lost: most tokens first, then earliest, then file order."""
        kept: dict[int, _Fitted] = {}
        lost = []
        taken = bytearray(len(self.doc))
        for fitted in sorted(candidates, key=lambda f: (f.start - f.end, f.mention.start)):
            mention, start, end = fitted
            clash = taken.find(1, start, end)
            if clash < 0:
                self.report_change(fitted)
                taken[start:end] = b"\1" * (end - start)
                kept.update(dict.fromkeys(range(start, end), fitted))
            elif kept[clash].mention[:3] == mention[:3]:
                self._report(Kind.DUPLICATE, fitted)
            else:
                winner = kept[clash]
                words = self._quote(self.starts[winner.start], self.ends[winner.end - 1])
                self._report(Kind.OVERLAP, fitted, f" yields to {winner.mention.label} {words}")
                lost.append(fitted)
        return [fitted for token, fitted in kept.items() if token == fitted.start], lost

    def report_change(self, fitted: _Fitted) -> None:
        """Report how the tokens differ from the mention, if they do."""
        mention, start, end = fitted
        if start >= end:
            self._report(Kind.EMPTY, fitted)
            return
        first, last = self.starts[start], self.ends[end - 1]
        if (first, last) != (mention.start, mention.end):
            kind = Kind.WIDENED if first < mention.start or last > mention.end else Kind.TRIMMED
            self._report(kind, fitted, f" becomes {self._quote(first, last)}")

    def _span(self, fitted: _Fitted) -> Span:
        return Span(self.doc, fitted.start, fitted.end, fitted.mention.label)

    def _quote(self, start_char: int, end_char: int) -> str:
        """Quote characters of the Doc without building all its text."""
        first = max(bisect_right(self.starts, start_char) - 1, 0)
        last = min(bisect_left(self.starts, end_char), first + 64)
        if first >= last:
            return excerpt("")
        offset = self.starts[first]
        return excerpt(self.doc[first:last].text_with_ws[start_char - offset : end_char - offset])

    def _report(self, kind: Kind, fitted: _Fitted, outcome: str = "") -> None:
        start, end, label, line, _ = fitted.mention
        detail = f"{label} {self._quote(start, end)}{outcome}"
        self.source.repairs.append(
            Repair(kind, self.source.path, line or None, detail, label, self.index, start, end)
        )
