"""Records that list their spans, by offsets or by their words."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from ..label_names import find_names
from ..offsets import Fit, judge, locate
from ..records import DEFAULT_LABEL, Answer, Kind, Mention, Record, Source, excerpt, of_words
from ..strings import find_mentions
from ..tagged_spans import join_tagged_spans
from . import names
from .counting import Content, Counting
from .entries import Entry
from .fields import Path, get, is_empty, is_tokens, is_tuple, key_of, name_of, parsed
from .roles import SPAN_CURE, Roles, Span
from .rows import VALUE, Row, object_rows, rows_of
from .tagged import words_of


@dataclass
class SpanField:
    """A field of spans, and how to read it. The path () stands for a record that is one span.

    counting: how its offsets count, or None if it has only words.
    label: the label of all its spans, if they name none.
    share: how many of the spans in the sample fit their text.
    """

    path: Path
    text: Path
    roles: Roles
    as_maps: bool = False
    counting: Counting | None = None
    is_guess: bool = False
    label: str | None = None
    has_numbers: bool = False
    share: float = 0.0
    size: int = 0

    def rows(self, record: Any) -> list[Row]:
        """Return the rows of the field in a record."""
        if not self.path:
            return own_rows(record, self.text)
        value = get(record, self.path)
        if is_category(self.path, value, record):
            return []
        rows = rows_of(value, self.as_maps)
        if self.label is not None:
            # Under a label's own key, "Ada (the cook)" is words and nothing else.
            return [{VALUE: row["#cell"]} if "#cell" in row else row for row in rows]
        return rows


def own_rows(record: Any, text: Path) -> list[Row]:
    """Return the row of a record that is a span beside its text, unless it is only the text."""
    if isinstance(record, list):
        items = [item for i, item in enumerate(record) if (i,) != text]
        is_flat = is_tuple(record) and not any(isinstance(parsed(i), list | dict) for i in items)
        return [dict(enumerate(items))] if is_flat and not all(map(is_empty, items)) else []
    if not isinstance(record, dict):
        return []
    fields = {key: parsed(value) for key, value in record.items() if key != text[0]}
    roles = (names.START, names.END, names.LENGTH, names.RANGE, names.QUOTE)
    places = (key for key in fields if key not in names.METADATA and any(key in r for r in roles))
    if all(is_empty(fields[key]) for key in places):
        return []
    return object_rows({k: v for k, v in fields.items() if not isinstance(v, dict)})


def is_category(path: Path, value: Any, record: Any) -> bool:
    """Tell the labels of a whole text, and the span groups of Doc.to_json(), from entities."""
    if path == ("spans",):
        return isinstance(value, dict) and "ents" in record
    if path not in (("label",), ("labels",)) or value is None:
        return False
    value = parsed(value)
    if isinstance(value, str):
        return not value.lstrip().startswith(("[", "{", "(")) and ":" not in value
    if isinstance(value, list):
        return all(isinstance(item, str) and not re.search(r"[:(]", item) for item in value)
    return isinstance(value, int | float)


def content_of(record: Any, path: Path) -> Content | None:
    """Return the text or the tokens at a path, if that is what it has."""
    value = get(record, path)
    items = parsed(value)
    if isinstance(items, list) and is_tokens(items) and (items or not isinstance(value, str)):
        return Content(words_of(items))
    return Content(value) if isinstance(value, str) else None


@dataclass
class SpanPlan:
    """Where the text is, and the fields that hold its spans.

    ignored: other fields that look like annotations, and were passed over knowingly.
    """

    text: Path
    fields: list[SpanField]
    ignored: frozenset[object] = frozenset()

    def __str__(self) -> str:
        text = f"the text in {name_of(self.text)!r}"
        if not self.fields:
            return f"{text} and no entities"
        keys = ", ".join(repr(name_of(field.path)) for field in self.fields)
        counting = self.fields[0].counting or "words to find wherever they stand whole"
        where = f"the entities in {keys}" if self.fields[0].path else "one entity in each record"
        return f"{text} and {where}, as {counting}"

    def read(self, entries: Sequence[Entry], source: Source) -> Iterator[Record]:
        """Yield the records."""
        numbers = [field for field in self.fields if field.has_numbers]
        label_names = find_names(key_of(numbers[0].path), source) if numbers else None
        if numbers and label_names is None:
            source.report(
                Kind.GUESSED,
                None,
                "the labels are numbers, and their names are not in the file, so the numbers "
                "serve as labels. The option label_names names them, from 0",
            )
        records = []
        for entry in entries:
            content = content_of(entry.value, self.text)
            assert content is not None
            records.append(_Reader(entry, content, label_names or (), source).read(self))
        return iter(join_tagged_spans(records, source))


class _Reader:
    """Gathers the mentions of one record."""

    def __init__(
        self, entry: Entry, content: Content, label_names: Sequence[str], source: Source
    ) -> None:
        self.entry, self.content, self.source = entry, content, source
        self.label_names = label_names
        self.mentions: list[Mention] = []
        self.quotes: list[str | None] = []
        self.strings: list[tuple[str, str]] = []
        self.partial = entry.partial

    def read(self, plan: SpanPlan) -> Record:
        entry, text = self.entry, self.content.text
        if len(text) > 2 * self.source.max_length:
            return Record(entry.line, text, [])  # It will be refused, so spare searching it.
        for field in plan.fields:
            for row in field.rows(entry.value):
                self._add(field.roles.read(row), row, field)
        if not self.mentions and not self.strings:
            self._check_silence(plan)
        mentions = locate(text, self.mentions, self.quotes, self.source, utf16=entry.utf16)
        if self.strings:
            found, missed = find_mentions(text, self.strings, entry.line, self.source)
            mentions += [mention._replace(answer=entry.answer) for mention in found]
            self.partial |= missed
        record = Record(entry.line, text, mentions)
        in_characters = any(f.counting and f.counting.unit != "tokens" for f in plan.fields)
        if self.content.words and not in_characters:
            record = of_words(entry.line, self.content.words, ())
        return record._replace(mentions=mentions, partial=self.partial, identity=entry.identity)

    def _add(self, span: Span, row: Row, field: SpanField) -> None:
        line = self.entry.line
        if span.problem or (span.start is None and field.counting and not span.labels):
            self._give_up(span.problem or f"{excerpt(span.quote)} is not a span. {SPAN_CURE}")
            return
        labels = [field.label] if field.label else self._labels(span, field)
        if not labels:
            problem = f"the span {excerpt(row)} has no label. Give the label's name as a string."
            self.source.report(Kind.BAD, line, problem)
        if span.start is None:
            self.strings += [(span.quote or "", label) for label in labels if label != "O"]
            self.partial |= not labels
            return
        start, end = self.content.in_characters(span.start, span.end, field.counting or Counting())
        answer = span.answer or self.entry.answer
        if span.is_piece and labels and labels[0] not in self.source.options.ignore_labels:
            detail = f"{labels[0]} {excerpt(self.content.text[start:end])}"
            self.source.report(Kind.DISCONTINUOUS, line, detail)
        if span.is_piece or not labels:
            answer = Answer.UNKNOWN
        for label in labels or [""]:
            self.mentions.append(Mention(start, end, label, line, answer))
            self.quotes.append(self._quote(span, start, end))

    def _labels(self, span: Span, field: SpanField) -> list[str]:
        """A number is a label only in a field where all labels are numbers."""
        known = self.label_names
        labels = []
        for label in span.labels:
            if isinstance(label, str):
                labels.append(label)
            elif field.has_numbers:
                labels.append(known[label] if 0 <= label < len(known) else str(label))
        return labels

    def _quote(self, span: Span, start: int, end: int) -> str | None:
        """A value that may be a normalised form counts only against offsets that are wrong."""
        text, quote = self.content.text, span.quote
        if quote is None or span.is_piece:
            return None
        if span.firm or judge(text, start, end, quote) is Fit.CONFIRMED:
            return quote
        return quote if quote in text and quote not in text[max(start, 0) : end] else None

    def _check_silence(self, plan: SpanPlan) -> None:
        """A record without spans has no entities, unless it has annotations that were not read."""
        entry, record = self.entry, self.entry.value
        if not isinstance(record, dict) or self.partial:
            return
        read = {field.path[0] for field in plan.fields if field.path} | {plan.text[0]}
        if not all(field.path for field in plan.fields):
            read.update(key for key in record if key in names.LABEL)
        for key in (key for key in record if key not in read and key not in plan.ignored):
            if not looks_like_annotations(key, record):
                continue
            if key in names.USUAL_KEYS and isinstance(record[key], list) and plan.fields:
                for row in rows_of(record[key]):
                    self._add(plan.fields[0].roles.read(row), row, plan.fields[0])
            else:
                self._give_up(
                    f"{excerpt(key)} is {excerpt(record[key])}, not a list like those of the other "
                    "records. Write all of them in one way."
                )
        is_silent = all(field.path and field.path[0] not in record for field in plan.fields)
        has_spans = self.partial or self.mentions or self.strings
        if is_silent and not (entry.complete or has_spans or _has_empty_list(record)):
            self.source.report(Kind.UNLABELLED, entry.line, f"its keys are {excerpt(list(record))}")

    def _give_up(self, problem: str) -> None:
        """An annotation with no known place may be anywhere, so no token is known to be O."""
        self.source.report(Kind.BAD, self.entry.line, problem)
        self.partial = True


def looks_like_annotations(key: object, record: dict[Any, Any]) -> bool:
    """Tell whether a key's name promises annotations, and its value could be some."""
    if key not in names.ANNOTATIONS or key in names.METADATA or key in names.PREDICTIONS:
        return False
    value = record[key]
    if key in names.OTHER_LAYERS or is_category((str(key),), value, record):
        return False
    if isinstance(value, str) and parsed(value) is value and key not in names.USUAL_KEYS:
        return names.ANNOTATIONS.rank(key) > 1 and not is_empty(value)
    return isinstance(value, str | list | dict) and bool(rows_of(value))


def _has_empty_list(record: dict[Any, Any]) -> bool:
    return any(key in names.ANNOTATIONS and is_empty(record[key]) for key in record)


def default_label(path: Path) -> str:
    """Spans without labels take their key's name, unless that only says that they are spans."""
    key = key_of(path)
    return DEFAULT_LABEL if not key or key in names.ANNOTATIONS or key in names.RANGE else key
