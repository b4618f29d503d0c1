"""Span groups that are quick to make, and that follow their Doc when its tokens change."""

import functools
import struct
from collections.abc import Callable, Iterable, Iterator
from itertools import compress
from typing import Any

import srsly
from spacy.tokens import Doc, Span, SpanGroup

from ..native.cache import lock
from ..text.records import STARTS, Record, rows

# How spaCy saves a span: its id, kb_id and label, its tokens (skipped here), and its characters.
_SAVED_SPAN = struct.Struct(">QQQ8xll")


class Group(SpanGroup):
    """The spans of a record. They are made only on first use, as many programs never read them.

    spaCy does not move a group's spans when tokens are merged or split, and then cannot save the
    Doc. So this group then finds its spans again, and drops any that a merged token has swallowed.

    n_tokens: the Doc's length when the spans were last made, or None.
    record: the lists of `attrs`, kept apart because the user may empty that dict.
    """

    __slots__ = ("n_tokens", "record")
    n_tokens: int | None
    record: Record

    def __len__(self) -> int:
        try:
            self._follow()
        except RuntimeError:
            return len(self.record[STARTS])
        return super().__len__()

    def __iter__(self) -> Iterator[Span]:
        self._follow()
        return map(super().__getitem__, range(super().__len__()))

    def __reduce__(self) -> Any:
        """The module `copy` gets a plain group, like the one that the method `copy` returns."""
        return self.copy().__reduce__()

    def _follow(self) -> None:
        """Make the spans, or make them again if the tokens have changed."""
        try:
            doc = self.doc
        except RuntimeError:  # The Doc has been freed, and spaCy's error says to keep it.
            if self.n_tokens is None and self.record[STARTS]:
                raise
            return
        with lock:
            earlier, self.n_tokens = self.n_tokens, len(doc)
            if earlier is None:
                super().extend(self._fitted([doc.char_span(*at) for at in rows(self.record)]))
            elif earlier != len(doc):
                # The user may have changed the spans, and only their bytes can be read by now.
                saved = map(_SAVED_SPAN.unpack, srsly.msgpack_loads(super().to_bytes())["spans"])
                spans = [doc.char_span(a, b, y, kb, span_id=id_) for id_, kb, y, a, b in saved]
                refill(self, self._fitted(spans))

    def _fitted(self, spans: list[Any]) -> list[Span]:
        """The spans that are not None. The scores and the like of the others are dropped too."""
        sizes = len(spans), len(self.record[STARTS])
        for values in self.attrs.values() if not all(spans) else ():
            if isinstance(values, list) and len(values) in sizes:
                values[:] = compress(values, [span is not None for span in spans])
        return [span for span in spans if span is not None]


def _after_following(method: Callable[..., Any]) -> Callable[..., Any]:
    @functools.wraps(method)
    def call(group: Group, *arguments: Any, **keywords: Any) -> Any:
        group._follow()
        return method(group, *arguments, **keywords)

    return call


# spaCy's other methods reach the spans through these, or through `len`.
for _name in (
    *("__getitem__", "__setitem__", "__delitem__", "__iadd__"),
    *("append", "extend", "to_bytes", "from_bytes", "copy"),
):
    setattr(Group, _name, _after_following(getattr(SpanGroup, _name)))


def refill(group: Any, spans: Iterable[Span]) -> None:
    """Replace a group's spans, without reading the old ones."""
    name, attrs = group.name, group.attrs
    group.from_bytes(SpanGroup(group.doc).to_bytes())  # spaCy's `del group[0]` crashes.
    group.name, group.attrs = name, attrs
    group.extend(list(spans))


def set_group(doc: Doc, name: str, record: Record) -> None:
    """Set `doc.spans[name]` to the spans of a record."""
    group: Any = Group(doc, name=name)
    group.attrs, group.record, group.n_tokens = record, record.copy(), None
    doc.spans.data[name] = group
