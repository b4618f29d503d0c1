"""Tries each field of a sample of records as spans of each text, and keeps what fits."""

from collections.abc import Iterator
from typing import Any

from ..strings import find_listed
from . import names
from .counting import Content, find_counting
from .fields import Path, key_of
from .roles import Roles, Span
from .rows import Row
from .spanned import SpanField, content_of, default_label

_MAX_ROWS = 300
_MAX_ROWS_OF_A_RECORD = 30


def best_field(
    sample: list[Any], path: Path, texts: list[Path], inclusive: bool
) -> SpanField | None:
    """Return the best way to read a field as spans, or None if it holds none.

    texts: where the text may be, the likeliest first. A later one must fit clearly better.
    """
    best = None
    for text in texts:
        if path and path[0] == text[0] and (len(path) == 1 or text[: len(path)] == path):
            continue
        for field in _readings(sample, path, text, inclusive):
            if best is None or _merit(field) > _merit(best) + 0.3:
                best = field
        if best is not None and _merit(best) > 1.1:
            break
    return best


def _merit(field: SpanField) -> float:
    is_doubtful = field.is_guess and field.counting is not None and field.counting.unit == "tokens"
    return field.share + 0.35 * (field.label is None) - 0.35 * is_doubtful


def _readings(sample: list[Any], path: Path, text: Path, inclusive: bool) -> Iterator[SpanField]:
    for as_maps, label in ((False, None), (True, None), (False, default_label(path))):
        field = SpanField(path, text, Roles(()), as_maps, label=label)
        rows = _sample_rows(sample, field)
        if not rows:
            return
        field.roles = Roles((row, content.text) for row, content in rows)
        spans = [(field.roles.read(row), content) for row, content in rows]
        good = [pair for pair in spans if not pair[0].problem]
        labelled = [span for span, _ in good if span.labels]
        is_labelled = bool(labelled) and 2 * len(labelled) >= len(good)
        if 2 * len(good) < len(spans) or is_labelled != (label is None):
            continue
        field.size = len(good)
        field.has_numbers = is_labelled and all(isinstance(s.labels[0], int) for s in labelled)
        if 2 * sum(span.start is not None for span, _ in good) >= len(good):
            _fit_offsets(field, rows, inclusive)
            yield field
            return
        field.share = _share_found(good)
        is_whole_text = all(span.quote == content.text.strip() for span, content in good)
        is_named = all(_names_its_words(row) for row, _ in rows) if not path else True
        if is_named and not (is_whole_text and label) and (path or label is None):
            yield field
            if field.share >= 0.5:
                return


def _sample_rows(sample: list[Any], field: SpanField) -> list[tuple[Row, Content]]:
    rows: list[tuple[Row, Content]] = []
    for record in sample:
        if (own := field.rows(record)) and (content := content_of(record, field.text)):
            most = max(_MAX_ROWS_OF_A_RECORD, _MAX_ROWS // len(sample))
            rows += [(row, content) for row in own[:: len(own) // most + 1]]
        if len(rows) >= _MAX_ROWS:
            break
    return rows


def _names_its_words(row: Row) -> bool:
    """A text with a category and a keyword is no entity, so here the names must bear it out."""
    if all(isinstance(key, int) for key in row):
        return len(row) == 2
    return any(key in names.LABEL for key in row) and any(key in names.QUOTE for key in row)


def _fit_offsets(field: SpanField, rows: list[tuple[Row, Content]], inclusive: bool) -> None:
    """Choose the pair of offsets and the way of counting that fit best."""
    roles, best = field.roles, None
    for roles.choice in range(min(roles.choices, 3)):  # noqa: B020
        spans = [(roles.read(row), content) for row, content in rows]
        spans = [pair for pair in spans if pair[0].start is not None and not pair[0].is_piece]
        if not spans:
            continue
        verdict = find_counting(spans, inclusive)
        share = max(verdict.share, 0.9 * _share_found(spans) if verdict.share < 0.9 else 0)
        if best is None or share - 0.1 * verdict.is_guess > best[0] + 0.05:
            best = share - 0.1 * verdict.is_guess, roles.choice, verdict
    if best is not None:
        field.share, roles.choice, (field.counting, _, field.is_guess) = best
    else:
        roles.choice, field.share = 0, 0.5
        field.counting = find_counting([(Span(0, 0, (), ""), Content(""))], False).counting


def _share_found(spans: list[tuple[Span, Content]]) -> float:
    found = sum(
        bool(span.quote and find_listed(content.text, span.quote)) for span, content in spans
    )
    return found / len(spans)


def is_named(path: Path) -> bool:
    """Tell whether a key on the path says that it holds annotations."""
    return key_of(path) in names.ANNOTATIONS or (bool(path) and path[0] in names.ANNOTATIONS)
