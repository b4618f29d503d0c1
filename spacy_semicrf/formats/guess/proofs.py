"""What must hold of a guess's records. These tests know no format."""

import json
import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

from ..records import Answer, BadLabelsError, Kind, Record, Repair, Source, excerpt, share
from ..schema import Schema
from .tags import is_outside

# A file is refused if more than this share of its annotations is bad.
MAX_BAD_SHARE = 0.25

_NO_VALUE = re.compile(r"(?i)none|null|nan|true|false")
_CODE = re.compile(r"(= )?(0x[\da-f]{4}|[\da-f]{8}-)")
_KEY = re.compile(r"(?i)text|spans?|start|end|value|word|offsets?|label|type|assistant(_\d+)?")


class RefusalError(ValueError):
    """No schema proved itself. The message shows the nearest one, for the user to correct."""

    def __init__(self, problem: object, schema: Schema, record: Any = None) -> None:
        first = json.dumps(_short(record), ensure_ascii=False)[:600]
        shown = "" if record is None else f"\nThe first record: {first}"
        super().__init__(
            f"{problem}{shown}\nThe nearest schema: {schema}\nIf that misses how the file is laid "
            "out, correct it, save it as a JSON file, and give that as the option schema. "
            "docs/data.md explains its keys."
        )
        self.schema = schema

    def __reduce__(self) -> tuple[Any, ...]:
        return ValueError, self.args


class BadGuessError(RefusalError, BadLabelsError):
    """Too many labels cannot be read, for which the guessed schema may be to blame."""


def refuse_if_much_is_bad(records: list[Record], repairs: list[Repair], source: Source) -> None:
    """Refuse data with many bad annotations. If a guess read it, that may be at fault."""
    if not (bad := [repair for repair in repairs if repair.kind is Kind.BAD]):
        return
    total = len(bad) + sum(m.answer is not Answer.UNKNOWN for r in records for m in r.mentions)
    if len(bad) > MAX_BAD_SHARE * total:
        problem = f"{bad[0]} Of {total:,} annotations, {len(bad):,} cannot be read: too many."
        source = next((own.source for own in records if own.source.path == bad[0].path), source)
        if source.is_guessed and source.schema.says_where:
            raise BadGuessError(problem, source.schema)
        if source.schema.says_where:
            problem += " Check the schema too: a path to a list of records or spans ends in .*"
        raise BadLabelsError(problem)


def _short(value: Any, depth: int = 0) -> Any:
    if isinstance(value, dict) and depth < 8:
        return {str(key): _short(item, depth + 1) for key, item in list(value.items())[:20]}
    if isinstance(value, list) and depth < 8:
        most = 2 if value and isinstance(value[0], list | dict) else 8
        return [_short(item, depth + 1) for item in value[:most]] + ["..."] * (len(value) > most)
    if isinstance(value, str):
        return value if len(value) < 80 else f"{value[:76]}..."
    return value if isinstance(value, int | float | None) else excerpt(value)


def objection(records: Sequence[Record], main_text: str, schema: Schema) -> str | None:
    """Return why these cannot be what the file means, or None.

    main_text: all that the records have in the field that they name as their text.
    """
    spans = [(record.text, m) for record in records for m in record.mentions if m.label]
    labels = Counter(mention.label for _, mention in spans)
    if 2 * _size(records) < len("".join(main_text.split())):
        return "most of the text would be lost"
    if labels and all(map(_NO_VALUE.fullmatch, labels)):
        return f"the labels would be {excerpt(sorted(labels))}"
    are_words = schema.spans and not any(rule.has_offsets for rule in schema.spans)
    if are_words and share(is_outside, labels) > 0.5:
        return "most labels would say that their words are no entities"
    # The other tests are for labels that keys had to supply, as the spans state none.
    if not any(re.search(r"^=|\$key", str(rule.label)) for rule in schema.spans):
        return None
    if share(_KEY.fullmatch, labels) > 0.5:
        return f"the labels would be the names of keys, {excerpt(sorted(labels))}"
    if spans and all(text[m.start : m.end].strip() == text.strip() for text, m in spans):
        return "each entity would be a whole text"
    return None


def _size(records: Sequence[Record]) -> int:
    return sum(len("".join(record.text.split())) for record in records)


def fields_of_log(records: Sequence[Record]) -> list[str]:
    """Return the labels, if nearly all entities are numbers that open a text, or codes."""
    spans = [(record.text[m.start : m.end], m) for record in records for m in record.mentions]
    fields = [m for text, m in spans if _CODE.match(text) or (text.isdigit() and not m.start)]
    return sorted({m.label for m in fields}) if len(fields) > 0.9 * len(spans) else []


def structure(records: Sequence[Record]) -> list[str]:
    """Return the labels that cover all the text, and the one that fills the gaps between others."""
    covered: Counter[str] = Counter()
    for record in records:
        for start, end, label, *_ in record.mentions:
            covered[label] += len("".join(record.text[start:end].split()))
    size = _size(records)
    found = [label for label, n in covered.items() if n >= 0.98 * size]
    rest = {label: n for label, n in covered.items() if label not in found}
    if len(records) < 2 or not rest:
        return []
    # Where all words are entities, as in addresses, the spaces between them belong to none.
    tiles = [sorted(m[:2] for m in record.mentions if m.label in rest) for record in records]
    touch = [left[1] == right[0] for own in tiles for left, right in pairwise(own)]
    filler = max(rest, key=rest.__getitem__)
    is_filled = touch and all(touch) and sum(rest.values()) == size and 2 * rest[filler] > size
    return [*found, filler] if is_filled and len(rest) > 1 else found
