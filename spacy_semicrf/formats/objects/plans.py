"""Chooses how to read a list of records: where the text is, and which annotations go with it."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from .. import brackets, inline, iob
from ..records import Kind, Record, Source
from . import names
from .entries import Entry
from .fields import EACH, MAX_KEYS, Path, get, is_empty, key_of, name_of, parsed, paths
from .spanned import SpanField, SpanPlan, content_of, is_category, looks_like_annotations
from .survey import best_field, is_named
from .tagged import TagPlan, find_tags

# A score from 1 to 2 is for annotations that say what they are, by how well they fit their text.
# One below 1 is for values that merely could be annotations, and 0 is for a text with none.
SURE = 1.8
_WEAK = 0.5

_SAMPLE = 120
_MAX_TEXTS = 6
_MAX_DEPTH = 12


@dataclass
class MarkupPlan:
    """Where the text is, with its entities in a style of brackets, as word/tag or between tags.

    mark: the character between each word and its tag.
    """

    text: Path
    style: brackets.Style | None
    mark: str | None = None

    def __str__(self) -> str:
        example = self.style.example if self.style else "<label>words</label>"
        example = f"word{self.mark}tag" if self.mark else example
        return f"the text in {name_of(self.text)!r}, with its entities marked as {example}"

    def read(self, entries: Sequence[Entry], source: Source) -> Iterator[Record]:
        """Yield the records."""
        if self.mark:
            texts = [(entry.line, str(get(entry.value, self.text))) for entry in entries]
            yield from iob.read_lines(texts, self.mark, set(), source)
            return
        for entry in entries:
            text = str(get(entry.value, self.text))
            if self.style is None:
                yield inline.read_text(text, entry.line, source)
            else:
                yield brackets.read_text(text, self.style, entry.line, source)


@dataclass
class Choice:
    """A plan, and what to tell the user if it is followed."""

    plan: SpanPlan | TagPlan | MarkupPlan
    score: float
    notes: list[tuple[Kind, str]] = field(default_factory=list)


def choose(entries: list[Entry], source: Source) -> Choice | None:
    """Return the best reading of the entries as records, or None if they are none."""
    sample = sample_of(entries)
    options = source.options
    known = known_paths(sample)
    texts = rank_texts(sample, asked_paths(known, options.text_key or options.token_column))
    asked = options.entities_key or options.tag_column
    fields = asked_paths(known, asked)
    if asked is None:
        fields = [path for path in fields if not any(key in names.PREDICTIONS for key in path)]
    if not texts:
        return None
    plain_texts = [path for path in texts if EACH not in path or key_of(path) in names.TOKENS]
    if key_of(texts[0]) in names.TEXT:
        plain_texts = [path for path in plain_texts if key_of(path) not in names.ID]
    inclusive = any(entry.inclusive for entry in entries[:_SAMPLE])
    spans = _find_spans(sample, plain_texts[:_MAX_TEXTS], fields, inclusive, asked is not None)
    offsets = [own for own in spans if own.counting and own.label is None]
    is_plain = any(
        own.share >= 0.5 or _is_usual(own) for own in offsets if not _is_flat(own, sample)
    )
    tags = (
        None
        if is_plain and not _has_o(offsets, sample)
        else find_tags(sample, texts, fields, source)
    )
    if tags and (tags.has_outside or not spans):
        return Choice(tags, 2 if tags.has_outside else SURE if tags.is_named else _WEAK)
    if strong := offsets or [own for own in spans if own.label is None or is_named(own.path)]:
        return _span_choice(strong, sample, 1, asked is not None)
    if markup := _find_markup(sample, [path for path in texts if EACH not in path]):
        return Choice(markup, SURE if markup.style or markup.mark else _WEAK)
    records = [record for record in sample if isinstance(record, dict)]
    is_suspect = any(looks_like_annotations(key, record) for record in records for key in record)
    if asked is None and not is_suspect and all(map(_lists_no_entities, sample)):
        return Choice(SpanPlan(texts[0], []), 0)
    if spans:
        return _span_choice(spans, sample, 0, asked is not None)
    if is_suspect or any(map(_buries_spans, records)):
        return None
    has_lists = any(key_of(path) in names.ANNOTATIONS for path in fields)
    is_text = texts[0] in (("text",), ("data",)) or (has_lists and EACH not in texts[0])
    is_blank = all(is_empty(get(record, path)) for record in sample for path in fields if asked)
    if is_text and is_blank and (asked is None or fields) and not _has_more(sample, texts[0]):
        return Choice(SpanPlan(texts[0], []), 0)
    return None


def sample_of(entries: list[Entry]) -> list[Any]:
    """Return records from all over the file, and a few with each set of filled keys."""
    values = [entry.value for entry in entries if entry.left_out is None]
    values = [value for value in values if isinstance(value, list | dict)]
    step = len(values) // _SAMPLE + 1
    shapes: Counter[object] = Counter()
    sample: list[Any] = []
    for i, value in enumerate(values):
        items = value.items() if isinstance(value, dict) else enumerate(value[:8])
        shape = frozenset(key for key, item in items if not is_empty(item))
        shapes[shape] += 1
        if i % step == 0 or (shapes[shape] <= 10 and len(sample) < 4 * _SAMPLE):
            sample.append(value)
    return sample


def known_paths(sample: list[Any]) -> list[Path]:
    """Return the commonest paths in the records."""
    found = Counter(path for record in sample for path in paths(record))
    return [path for path, _ in found.most_common(MAX_KEYS)]


def rank_texts(sample: list[Any], known: list[Path]) -> list[Path]:
    """Return the paths that hold a text or tokens, by their names and then by their length."""
    ranked = []
    for path in known:
        contents = [content for record in sample if (content := content_of(record, path))]
        key = key_of(path)
        is_annotations = key in names.ANNOTATIONS and key not in names.TEXT and EACH not in path
        if not contents or (is_annotations and len(known) > 1):
            continue
        is_tokens = contents[0].words is not None
        name = names.TOKENS.rank(key) / 2 if is_tokens else names.TEXT.rank(key)
        size = sum(len(content.text) for content in contents)
        is_common = 2 * len(contents) >= len(sample)
        ranked.append(((EACH not in path, is_common, name, key not in names.METADATA, size), path))
    return [path for _, path in sorted(ranked, key=lambda pair: pair[0], reverse=True)]


def asked_paths(known: list[Path], option: int | str | None) -> list[Path]:
    """Return the paths that an option names, or all of them if it is not set."""
    if option is None:
        return known
    return [path for path in known if str(option) in (name_of(path), path[-1])]


def _find_spans(
    sample: list[Any], texts: list[Path], fields: list[Path], inclusive: bool, is_asked: bool
) -> list[SpanField]:
    """Return the fields that fit a text as spans. One whose name promises less must fit better."""
    found: list[SpanField] = []
    if not texts:
        return found
    candidates = [path for path in fields if EACH not in path]
    for path in [*candidates, ()] if not is_asked else candidates:
        is_sure = is_asked or (path[:-1] in ((), (1,)) and key_of(path) in names.USUAL_KEYS)
        if not is_sure and any(k in names.OTHER_LAYERS or k in names.METADATA for k in path):
            continue
        if not path and any(own.counting and own.label is None for own in found):
            continue
        if path == texts[0] and (key_of(path) in names.TEXT or key_of(path) in names.TOKENS):
            continue
        if len(path) > 1 and is_category(path[:1], get(sample[0], path[:1]), sample[0]):
            continue
        own = best_field(sample, path, texts, inclusive)
        if own is None:
            continue
        least = 0.5 if is_sure or is_named(path) or own.label is None else 0.7
        is_text = path in texts and (key_of(path) in names.TEXT or key_of(path) in names.TOKENS)
        if (own.share >= least and not is_text) or (own.counting and (is_sure or is_named(path))):
            found.append(own)
    # Of a field and one inside it, the inner one is meant if its spans have their own labels.
    labelled = [own.path for own in found if own.label is None and own.path]
    return [
        own
        for own in found
        if not any(_is_inside(path, own.path) for path in labelled)
        and not (own.label and any(_is_inside(own.path, path) for path in labelled))
    ]


def _is_inside(inner: Path, outer: Path) -> bool:
    return 0 < len(outer) < len(inner) and inner[: len(outer)] == outer


def _is_usual(field: SpanField) -> bool:
    """Tell whether a field has a usual key, in the record or in the second item of a pair."""
    return key_of(field.path) in names.USUAL_KEYS and field.path[:-1] in ((), (1,))


def _is_flat(field: SpanField, sample: list[Any]) -> bool:
    """Tell whether a field holds lists of numbers. [1, 2, 0] is more likely tags than a span."""
    values = [parsed(get(record, field.path)) for record in sample[:20]]
    return all(isinstance(v, list) and all(type(item) is int for item in v) for v in values)


def _has_o(fields: list[SpanField], sample: list[Any]) -> bool:
    """Tell whether the "spans" are all the tokens, each with its tag."""
    spans = (
        [f.roles.read(row) for record in sample[:20] for row in f.rows(record)] for f in fields
    )
    labels = ([label for span in own for label in span.labels] for own in spans)
    return all(
        3 * own.count("O") > len(own) and {len(str(x)) for x in own} != {1} for own in labels
    )


def _span_choice(fields: list[SpanField], sample: list[Any], base: float, is_asked: bool) -> Choice:
    def rank(own: SpanField) -> tuple[object, ...]:
        name = names.ANNOTATIONS.rank(key_of(own.path))
        has_offsets = own.counting is not None
        return own.share > 0.5, own.label is None, has_offsets, own in usual, name, own.size

    usual = list(filter(_is_usual, fields))
    best = max(fields, key=rank)
    alike = [
        own
        for own in fields
        if (own.text, own.counting is None) == (best.text, best.counting is None)
        and (own.label is None) == (best.label is None)
        and bool(own.path) == bool(best.path)
    ]
    if best in usual:
        # Label Studio names a list after each control of the project.
        alike = [own for own in alike if own in usual or _is_control(own, sample)]
    elif is_named(best.path):
        alike = [own for own in alike if own.counting == best.counting and is_named(own.path)]
    chosen = sorted(alike, key=lambda own: own is not best)
    if not all(own.has_numbers for own in chosen):
        for own in chosen:
            own.has_numbers = False
    others = [own for own in fields if own not in chosen]
    plan = SpanPlan(best.text, chosen, frozenset(own.path[0] for own in others if own.path))
    notes = [
        (Kind.OTHER_KEY, name_of(own.path))
        for own in others
        if own.path and own.counting == best.counting and own.label is None
    ]
    is_unsure = best.is_guess or best.label is not None or best.counting is None
    if is_unsure and not (is_asked and not best.is_guess):
        labels = ", ".join(own.label for own in chosen if own.label)
        notes.append(
            (Kind.GUESSED, f"read {plan}{f', with the labels {labels}' if labels else ''}")
        )
    return Choice(plan, base + max(best.share, 0.01), notes)


def _is_control(field: SpanField, sample: list[Any]) -> bool:
    rows = (row for record in sample for row in field.rows(record))
    return all("labels" in row or "taxonomy" in row for row in rows)


def _find_markup(sample: list[Any], texts: list[Path]) -> MarkupPlan | None:
    for path in texts[:_MAX_TEXTS]:
        values = [value for record in sample if isinstance(value := get(record, path), str)]
        values = [value[:10_000] for value in values]
        if values and (style := brackets.find_style(values)):
            return MarkupPlan(path, style)
        if values and 4 * sum(map(inline.detect, values)) >= len(values):
            return MarkupPlan(path, None)
        if mark := iob.find_mark(values):
            return MarkupPlan(path, None, mark)
    return None


def _lists_no_entities(record: Any) -> bool:
    """Tell whether a record says in the usual way that its text has no entities."""
    has_text = isinstance(get(record, ("text",)), str)
    return has_text and any(record.get(key) == [] for key in ("spans", "ents", "entities"))


def _buries_spans(value: Any, depth: int = 0, in_list: bool = False) -> bool:
    """Tell whether a list at any depth holds an object with a start and an end."""
    if isinstance(value, list) and depth < _MAX_DEPTH:
        return any(_buries_spans(item, depth + 1, True) for item in value)
    if not isinstance(value, dict) or depth >= _MAX_DEPTH:
        return False
    if in_list and all(any(key in hint for key in value) for hint in (names.START, names.END)):
        return True
    others = (names.OTHER_LAYERS, names.METADATA, names.PREDICTIONS)
    inner = (item for key, item in value.items() if not any(key in hint for hint in others))
    return any(_buries_spans(item, depth + 1, in_list) for item in inner)


def _has_label(item: Any) -> bool:
    return isinstance(item, dict) and any(key in names.LABEL for key in item)


def _has_more(sample: list[Any], text: Path) -> bool:
    """Tell whether records hold lists of lists or objects, which may be annotations by any name."""
    return any(
        isinstance(value, list)
        and any(isinstance(item, list | dict) for item in value)
        and not any(key in hint for hint in (names.OTHER_LAYERS, names.PREDICTIONS))
        and (key not in names.METADATA or any(map(_has_label, value)))
        for record in sample
        for key, value in (record.items() if isinstance(record, dict) else enumerate(record))
        if key != text[0]
    )
