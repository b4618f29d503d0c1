"""What every format produces: records with labelled spans, and repairs made on the way."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import Enum
from pathlib import Path
from typing import NamedTuple

MAX_NESTING = 100
# Stands for the file where the records are Python objects. Its lines are the items, from 1.
IN_MEMORY = Path("the list")


class Answer(Enum):
    """What the file says of a span."""

    ENTITY = "entity"
    INCORRECT = "incorrect"
    UNKNOWN = "unknown"


class Mention(NamedTuple):
    """A span as the file gives it: in tokens if its record has words, else in characters."""

    start: int
    end: int
    label: str
    line: int
    answer: Answer = Answer.ENTITY


class Record(NamedTuple):
    """One document: a text to tokenise, or words with the indices at which sentences start.

    In a partial record, the tokens outside the mentions are unknown rather than O.
    """

    line: int
    content: str | list[str]
    mentions: list[Mention]
    sentence_starts: Sequence[int] = ()
    partial: bool = False


class Kind(Enum):
    """The kinds of repair, each with its heading in the report."""

    WIDENED = "Spans that cut a token, widened to whole tokens"
    TRIMMED = "Spans with whitespace at an edge, trimmed"
    OVERLAP = "Spans that overlap a longer or earlier one, left out (see the option ignore_labels)"
    DUPLICATE = "Spans given twice, kept once"
    EMPTY = "Spans that cover no word, left out"
    DISCONTINUOUS = "Spans in several pieces, whose tokens are marked unknown"
    OTHER_COLUMN = "Spans in another column of tags, left out (see the option tag_column)"
    UNOPENED = "Spans that start with an inner tag where others start with B, kept"
    SIMILAR_LABEL = "Labels that differ from another only in how they are typed, kept apart"
    RECOUNTED = "Records whose offsets count emoji or line ends in another way, corrected"
    SKIPPED = "Records that were not accepted or not annotated, left out"
    RIVALS = "Records with several annotations, of which one is used"
    UNLABELLED = "Records that say nothing of entities, read as having none"
    STRAY_TAG = "Tags that are never closed, kept as text"
    FILE = "Files that hold no labelled data, left out"
    ENCODING = "Files that are not UTF-8, read as Windows-1252 (see the option encoding)"


class Repair(NamedTuple):
    """One place where the Docs differ from the file, or rest on an assumption.

    For a span fitted to tokens, `doc` is its Doc's index in the corpus, and `start_char` and
    `end_char` are its offsets in that Doc's text before the repair.
    """

    kind: Kind
    path: Path
    line: int | None
    detail: str
    label: str | None = None
    doc: int | None = None
    start_char: int | None = None
    end_char: int | None = None

    def __str__(self) -> str:
        where = place(self.path, self.line)
        return f"{where}: {self.detail}" if self.detail else where


@dataclass(frozen=True)
class Options:
    """The options of `read_corpus`."""

    format: str | None = None
    encoding: str | None = None
    ignore_labels: Sequence[str] = ()
    token_column: int | str | None = None
    tag_column: int | str | None = None


@dataclass
class Source:
    """A file being read: its path, the options, and the corpus's list of repairs."""

    path: Path
    options: Options
    repairs: list[Repair] = field(default_factory=list)

    def error(self, line: int | None, message: str) -> ValueError:
        """Return an error that names the file and the line."""
        return ValueError(f"{place(self.path, line)}: {message}")

    def report(
        self, kind: Kind, line: int | None, detail: str = "", label: str | None = None
    ) -> None:
        """Note a repair in this file."""
        self.repairs.append(Repair(kind, self.path, line, detail, label))


def place(path: Path, line: int | None) -> str:
    """Name a line of a file, or the whole file."""
    unit = "item" if path is IN_MEMORY else "line"
    return str(path) if line is None else f"{path}, {unit} {line}"


def excerpt(value: object) -> str:
    """Quote a value in a message, cut to a length that fits a line."""
    shown = repr(value[:61] if isinstance(value, str) else value)
    return shown if len(shown) <= 62 else f"{shown[:59]}..."


def summarize(repairs: Sequence[Repair], *, examples: int = 3) -> str:
    """Count the repairs by kind, with the first few of each."""
    lines = []
    for kind in Kind:
        found = [repair for repair in repairs if repair.kind is kind]
        if found:
            lines.append(f"{kind.value}: {len(found):,}")
            lines.extend(f"  {repair}" for repair in found[:examples])
    return "\n".join(lines)
