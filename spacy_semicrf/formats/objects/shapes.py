"""Ways in which people lay out records by hand, each rewritten as a plain record."""

import re
from collections import defaultdict
from typing import Any

from ..tags import is_tag
from . import names
from .entries import Entry
from .fields import is_empty, parsed

_NUMBERED = re.compile(r"(\D*[^\W\d_])[ _.-]?([0-9]{1,3})(?:[ _.-]?(\D+))?")
_NO_LABEL = re.compile(r"(\w+_)?(char|byte|tok|token|word|sent|sentence|para|paragraph|time)s?")
_SPAN_PARTS = (names.START, names.END, names.QUOTE)


def _numbered_columns(entry: Entry) -> None:
    """Gather entity1, label1, entity2 and label2 into a list of spans."""
    record = entry.value
    spans: dict[str, dict[str, Any]] = defaultdict(dict)
    keys = []
    for key, value in record.items():
        if isinstance(key, str) and (match := _NUMBERED.fullmatch(key)):
            spans[match[2]][f"{match[1]} {match[3] or ''}".strip()] = value
            keys.append(key)
    if not spans or "spans" in record or not all(map(_has_label_and_place, spans.values())):
        return
    filled = [span for span in spans.values() if not all(map(is_empty, span.values()))]
    entry.value = {key: record[key] for key in record if key not in keys} | {"spans": filled}


def _prefixed_columns(entry: Entry) -> None:
    """Gather drug_start, drug_end, dose_start and dose_end into spans, labelled by the prefixes."""
    record = entry.value
    prefixes = [key[:-6] for key in record if isinstance(key, str) and key.endswith("_start")]
    prefixes = [p for p in prefixes if f"{p}_end" in record and not _NO_LABEL.fullmatch(p)]
    if len(prefixes) < 2 or any(key in names.USUAL_KEYS for key in record):
        return
    spans = [
        {
            "start": record[f"{prefix}_start"],
            "end": record[f"{prefix}_end"],
            "label": record.get(f"{prefix}_type", record.get(f"{prefix}_label", prefix)),
        }
        for prefix in prefixes
        if not is_empty(record[f"{prefix}_start"])
    ]
    entry.value = record | {"spans": spans}


def _has_label_and_place(span: dict[str, Any]) -> bool:
    others = [key for key in span if key not in names.LABEL]
    return len(others) < len(span) and any(key in part for key in others for part in _SPAN_PARTS)


def _parallel_cells(entry: Entry) -> None:
    """Make lists of the cells "Ada, Oslo" and "PER, LOC", if they have as many items."""
    record = entry.value
    for key, labels in record.items():
        if not isinstance(labels, str) or key not in names.LABEL or parsed(labels) is not labels:
            continue
        mark = next((mark for mark in "|;," if mark in labels), None)
        if mark is None or is_tag(labels.partition(mark)[0].strip()):
            continue
        cells = {
            other: [item.strip() for item in value.split(mark)]
            for other, value in record.items()
            if isinstance(value, str)
            and value.count(mark) == labels.count(mark)
            and other not in names.TEXT
            and (other == key or any(other in part for part in _SPAN_PARTS))
        }
        if len(cells) > 1:
            entry.value = record | cells
            return


def _tags_by_token(entry: Entry) -> None:
    """Read {"Ada": "B-PER", "left": "O"} as tokens and tags."""
    tags = list(entry.value.values())
    if len(tags) > 1 and all(isinstance(tag, str) and is_tag(tag) for tag in tags):
        entry.value = {"tokens": list(entry.value), "tags": tags}


def _passages(entry: Entry) -> None:
    """Join passages that are given with their offsets, as BigBio's are, into one text."""
    passages, text = entry.value.get("passages"), ""
    for passage in passages if isinstance(passages, list) else ():
        match passage:
            case {"text": [str(words)], "offsets": [[int(start), _]]} if 0 <= start - len(text) < 9:
                text = text.ljust(start) + words
            case _:
                return
    if text:
        entry.value = {"text": text, "entities": entry.value.get("entities")}


SHAPES = (_numbered_columns, _prefixed_columns, _parallel_cells, _tags_by_token, _passages)


def fill_down(records: list[Entry]) -> None:
    """A spreadsheet with a span in each row may give the text in the first of them only."""
    first = records[0].value if records else {}
    key = max(first, key=names.TEXT.rank, default=None)
    has_span = _has_label_and_place({other: None for other in first if other != key})
    if key not in names.TEXT or not has_span:
        return
    text = ""
    for entry in records:
        record = entry.value
        if record.get(key) != "":
            text = record.get(key)
        elif any(label in names.LABEL and _is_word(record[label]) for label in record):
            entry.value = record | {key: text}


def _is_word(value: Any) -> bool:
    return isinstance(value, str) and not is_empty(value) and parsed(value) is value
