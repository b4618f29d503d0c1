"""What every format produces: records with labelled spans, and repairs made on the way."""

import reprlib
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum
from itertools import accumulate, repeat
from operator import add
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from spacy.tokens import Doc

from .schema import Options as Options
from .schema import Schema

# The label of entities in a file that names none.
DEFAULT_LABEL = "ENTITY"
# Stands for the file where the records are Python objects. Its lines are the items, from 1.
IN_MEMORY = Path("the list")

# Unlike repr, this stops at a fixed depth.
_SHORT = reprlib.Repr()
_SHORT.maxlevel, _SHORT.maxlist, _SHORT.maxdict, _SHORT.maxstring = 4, 12, 8, 60


class Answer(Enum):
    """What the file says of a span."""

    ENTITY = "entity"
    INCORRECT = "incorrect"
    UNKNOWN = "unknown"


# Prodigy's words for them.
ANSWERS = {"accept": Answer.ENTITY, "reject": Answer.INCORRECT, "ignore": Answer.UNKNOWN}


class Mention(NamedTuple):
    """A span as the file gives it, with the words that it quotes for it, if any."""

    start: int
    end: int
    label: str
    line: int
    answer: Answer = Answer.ENTITY
    quote: str | None = None


@dataclass(eq=False, slots=True)
class Record:
    """One document as the file gives it. Offsets count characters, as in `LabelledText`.

    partial: whether the text outside the mentions is unknown, rather than free of entities.
    id: what a tool calls the text, by which its copies are known. Only a record that has one, be it
        empty, may merge with others.
    doc: that of a .spacy file, which is read whole and stands for all the other fields.
    source: its file, which the loader sets.
    """

    line: int
    text: str
    mentions: list[Mention]
    partial: bool = False
    id: str | None = None
    tokens: NDArray[np.int64] | None = None
    sentence_starts: Sequence[int] = ()
    has_unknown_spaces: bool = False
    doc: Doc | None = None
    source: "Source" = field(init=False)


def of_words(
    line: int,
    words: Sequence[str],
    mentions: Iterable[Mention],
    sentence_starts: Iterable[int] = (0,),
    spaces: Sequence[bool] | None = None,
) -> Record:
    """Return the record of a file's own tokens. `mentions` and `sentence_starts` count tokens.

    spaces: which words a space follows, if the file says so.
    """
    sizes = list(map(len, words))
    starts = [0, *accumulate(map(add, sizes, spaces or repeat(1)))][:-1]
    ends = list(map(add, starts, sizes))
    pieces = (word + " " * space for word, space in zip(words, spaces or (), strict=False))
    return Record(
        line,
        "".join(pieces) if spaces else " ".join([*words, ""]),
        [Mention(starts[m.start], ends[m.end - 1], *m[2:]) for m in mentions],
        tokens=np.array([starts, ends]).T,
        sentence_starts=[starts[token] for token in sentence_starts],
        has_unknown_spaces=spaces is None,
    )


class Kind(Enum):
    """The kinds of repair, each with its heading in the report."""

    GUESSED = "Choices that the file leaves open"
    BAD = "Annotations that cannot be read, whose tokens are marked unknown"
    MOVED = "Spans whose offsets miss the words that they quote, moved to those words"
    DOUBTFUL = "Records whose offsets depend on how emoji are counted, which the file does not show"
    TRIMMED = "Spans with whitespace at an edge, trimmed"
    CONTRADICTED = "Spans that are both accepted and rejected, read as entities"
    DUPLICATE = "Spans given twice, kept once"
    EMPTY = "Spans that cover no word, left out"
    DISCONTINUOUS = "Spans in several pieces, whose tokens are marked unknown"
    OTHER_COLUMN = "Spans in another column of tags, left out (see the option tag_column)"
    OTHER_KEY = "Keys with other annotations, left out (see the option entities_key)"
    NO_TOKEN = "Rows with a tag but no token, left out"
    UNOPENED = "Spans that start with an inner tag where others start with B, kept"
    SIMILAR_LABEL = "Labels that differ from another only in how they are typed, kept apart"
    RECOUNTED = "Records whose offsets count emoji or line ends in another way, corrected"
    SKIPPED = "Records that were not accepted or not annotated, left out"
    UNREVIEWED = "Records with a model's suggestions that nobody reviewed, left out"
    MERGED = "Texts whose entities are spread over several records, merged"
    RIVALS = "Records with several annotations, of which one is used"
    UNLABELLED = "Records that say nothing of entities, read as having none"
    STRAY_TAG = "Tags that are never closed, kept as text"
    UNCHANGED = "Suggestions that came back unchanged, read as right (export only approved texts)"
    UNUSED_NAME = "Names in ignore_labels that match no label or tag"
    FILE = "Files that hold no labelled data, left out"
    ENCODING = "Files that are not UTF-8, read as Windows-1252 (see the option encoding)"


@dataclass(slots=True)
class Entry:
    """A value that may be a record, on a line of the file, with what its tool says of it.

    left_out: the kind of repair and the reason, if it is not to be read.
    note: a repair to report if it is read.
    complete: whether a lack of annotations means that there are no entities.
    is_exact: whether it is defined how its offsets count, so that no other way may be guessed.
    utf16: whether its tool may count an emoji as two.
    """

    line: int
    value: Any
    left_out: tuple[Kind, str] | None = None
    note: tuple[Kind, str] | None = None
    answer: Answer = Answer.ENTITY
    partial: bool = False
    complete: bool = False
    id: str = ""
    is_exact: bool = False
    utf16: bool = False


class Repair(NamedTuple):
    """One place where the labelled text differs from the file, or rests on an assumption."""

    kind: Kind
    path: Path
    line: int | None
    detail: str

    def __str__(self) -> str:
        where = place(self.path, self.line)
        return f"{where}: {self.detail}" if self.detail else where


class BadLabelsError(ValueError):
    """The data has labels, and too many of them cannot be read."""


class BadSyntaxError(ValueError):
    """A fault of syntax, as opposed to a limit or to a layout that is not understood."""


@dataclass(eq=False)
class Source:
    """A file being read: its path, its schema, and the corpus's list of repairs.

    tokenize: the pipeline's tokenizer, as a function from a text to its words.
    reading: how the file was understood, in words for the user.
    lines: the line of each parsed list or object, by its `id`, where the parser knows it.
    markup: the names of the tags that were taken out of the text.
    max_length: the most characters that the pipeline takes in one text.
    is_guessed: whether the schema is not the user's.
    """

    path: Path
    schema: Schema
    repairs: list[Repair] = field(default_factory=list)
    tokenize: Callable[[str], list[str]] = str.split
    reading: str = ""
    lines: dict[int, int] = field(default_factory=dict)
    markup: set[str] = field(default_factory=set)
    max_length: int = 1_000_000
    is_guessed: bool = False

    def error(self, line: int | None, message: str, kind: type = ValueError) -> ValueError:
        """Return an error that names the file and the line."""
        return kind(f"{place(self.path, line)}: {message}")

    def report(self, kind: Kind, line: int | None, detail: str = "") -> None:
        """Note a repair in this file."""
        self.repairs.append(Repair(kind, self.path, line, detail))

    def trial(self, **changes: Any) -> "Source":
        """Return a copy with these changes to its schema, whose repairs stay out of the report."""
        return replace(self, schema=replace(self.schema, **changes), repairs=[])


def filled_lines(text: str) -> Iterator[tuple[int, str]]:
    """Yield each line that is not blank, with its number."""
    return (line for line in enumerate(text.split("\n"), 1) if line[1].strip())


def share(test: Callable[[Any], object], items: Collection[Any]) -> float:
    """Return the share of the items that pass a test. Those of a Counter weigh as their counts."""
    if isinstance(items, Counter):
        return sum(n for item, n in items.items() if test(item)) / (items.total() or 1)
    return sum(1 for item in items if test(item)) / (len(items) or 1)


def place(path: Path, line: int | None) -> str:
    """Name a line of a file, or the whole file."""
    unit = "item" if path is IN_MEMORY else "line"
    return str(path) if not line else f"{path}, {unit} {line}"


def excerpt(value: object) -> str:
    """Quote a value in a message, cut to a length that fits a line."""
    shown = repr(value[:61]) if isinstance(value, str) else _SHORT.repr(value)
    return shown if len(shown) <= 62 else f"{shown[:59]}..."


def describe(schema: Schema) -> str:
    """Say in words how a schema reads records."""
    text = f"the {'tokens' if schema.tokens or schema.tags else 'text'} in "
    text += repr(schema.tokens or schema.text or "text")
    if schema.tags:
        return f"{text} and a tag for each in {schema.tags[0]!r}"
    if not schema.spans:
        marked = f"its entities marked as {schema.markup}"
        return f"{text} and {marked if schema.markup else 'no entities'}"
    paths = dict.fromkeys(rule.path.partition(" ~ ")[0].removesuffix(".*") for rule in schema.spans)
    where = "each record" if "." in paths else ", ".join(map(repr, paths))
    rule, how = schema.spans[0], "words to find wherever they stand whole"
    if rule.has_offsets:
        end = "the span's last one" if rule.inclusive else "the one after the span"
        how = f"offsets that count {rule.unit} from {rule.first} and end at {end}"
    labels = [str(own.label)[1:] for own in schema.spans if str(own.label).startswith("=")]
    named = f", with the labels {', '.join(labels)}" if labels else ""
    return f"{text} and the entities in {where}, as {how}{named}"


def summarize(repairs: Sequence[Repair], *, examples: int = 3) -> str:
    """Count the repairs by kind, with the first few of each."""
    lines = []
    for kind in Kind:
        if found := [repair for repair in repairs if repair.kind is kind]:
            lines.append(f"{kind.value}: {len(found):,}")
            lines.extend(f"  {repair}" for repair in found[:examples])
    return "\n".join(lines)
