"""Span groups that are quick to make, and that follow their Doc when its tokens change."""

from collections.abc import Iterable, Iterator
from itertools import compress
from typing import Any

from spacy.tokens import Doc, Span, SpanGroup

from ..text.records import STARTS, Record, rows


class Group(SpanGroup):
    """The spans of a record.

    spaCy does not move a group's spans when tokens are merged or split, and then cannot save the
    Doc. So this group finds its spans again when it is next read, and drops any that a merged token
    has swallowed.
    """

    __slots__ = ("n_tokens",)
    n_tokens: int

    def __len__(self) -> int:
        self._follow()
        return super().__len__()

    def __iter__(self) -> Iterator[Span]:
        self._follow()
        return super().__iter__()

    def __getitem__(self, number: int) -> Span:
        self._follow()
        return super().__getitem__(number)

    def to_bytes(self) -> bytes:
        self._follow()
        return super().to_bytes()

    def copy(self, doc: Doc | None = None) -> SpanGroup:
        self._follow()
        return super().copy(doc)

    def _follow(self) -> None:
        try:
            doc = self.doc
        except RuntimeError:  # The Doc is gone, and a group still knows its length then.
            return
        if self.n_tokens != len(doc):
            self.n_tokens = len(doc)
            spans = [doc.char_span(*place) for place in rows(self.attrs)]
            for values in self.attrs.values():
                if isinstance(values, list) and len(values) == len(spans):
                    values[:] = compress(values, spans)
            refill(self, filter(None, spans))


def refill(group: Any, spans: Iterable[Span]) -> None:
    """Replace a group's spans, without reading the old ones."""
    name, attrs = group.name, group.attrs
    group.from_bytes(SpanGroup(group.doc).to_bytes())  # spaCy's `del group[0]` crashes.
    group.name, group.attrs = name, attrs
    group.extend(list(spans))


def set_group(
    doc: Doc, name: str, record: Record, places: Iterable[tuple[int, ...]] | None
) -> None:
    """Set `doc.spans[name]` to the spans of a record.

    places: each one's first token, end token, start, end and label's id, if the caller has them.
        With those it takes under half the time.
    """
    group: Any = Group(doc, name=name)
    group.attrs, group.n_tokens = record, -1 if places is None else len(doc)
    doc.spans.data[name] = group
    if places is not None and record[STARTS]:
        # A group copies what it is given, so one Span can be changed and appended again.
        span: Any = Span(doc, 0, 0)
        append = group.append
        for span.start, span.end, span.start_char, span.end_char, span.label in places:
            append(span)
