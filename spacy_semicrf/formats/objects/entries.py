"""A value that may be a record, with its place and what its tool says of it."""

from dataclasses import dataclass
from typing import Any

from ..records import Answer, Identity, Kind
from .fields import parsed
from .rows import as_number

# The value of "suggested_by" in the "meta" of each record that `semicrf suggest` writes.
SUGGESTED_BY = "spacy-semicrf"

_NO_ID = Identity("")


@dataclass(slots=True)
class Entry:
    """A value on a line of the file.

    group: the key under which a wrapper holds it.
    left_out: the kind of repair and the reason, if it is not to be read.
    note: a repair to report if it is read.
    complete: whether a lack of annotations means that there are no entities.
    utf16, inclusive: how its tool counts offsets, where the text does not show it.
    """

    line: int
    value: Any
    group: object = None
    left_out: tuple[Kind, str] | None = None
    note: tuple[Kind, str] | None = None
    answer: Answer = Answer.ENTITY
    partial: bool = False
    complete: bool = False
    identity: Identity = _NO_ID
    utf16: bool = False
    inclusive: bool = False


def id_of(record: dict[str, Any]) -> int | str | None:
    """Return a record's id. A data frame may have written 7 as 7.0."""
    id_ = record.get("id")
    return id_ if isinstance(id_, str) else as_number(id_)


def is_suggested(record: dict[str, Any]) -> bool:
    """Tell whether `semicrf suggest` wrote the record."""
    meta = parsed(record.get("meta"))
    return isinstance(meta, dict) and meta.get("suggested_by") == SUGGESTED_BY
