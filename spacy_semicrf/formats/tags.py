"""Tags on tokens, in any of the usual schemes, as spans."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from .records import Answer, Kind, Mention, Record, Source, excerpt

UNKNOWN_TAGS = ("-", "?")
# The label of entities in a file that has B, I and O alone.
DEFAULT_LABEL = "ENTITY"

_ROLES = "BIELMSU"
_PREFIXED = re.compile(f"([{_ROLES}])[-_](\\S.*)")
_SUFFIXED = re.compile(f"(.*\\S)[-_]([{_ROLES}])")
_NEAR_TAG = re.compile(r"\w[-_]")
_DOCUMENT_MARK = re.compile(
    r"""(?<![^\s,;|"])
    (?: [-=<_]*DOC[-_]?START[-=>_]* | -[Dd]oc[-_]?[Ss]tart-? | \#\#\#MEDLINE\S* | \#\ ?newdoc )
    (?![^\s,;|"])""",
    re.VERBOSE,
)
_DOCUMENT_MARK_HINT = re.compile("DOC|-[Dd]oc|MEDLINE|newdoc")


class Tagged(NamedTuple):
    """A file's tokens, each with its tag and line, and where sentences and documents start."""

    words: list[str]
    tags: list[str]
    lines: list[int]
    sentence_starts: set[int]
    document_starts: set[int]


def is_tag(cell: str) -> bool:
    """Tell whether a cell is O, or a label with its place in the entity."""
    return cell == "O" or _PREFIXED.fullmatch(cell) is not None


def resembles_tag(cell: str) -> bool:
    """Tell whether a cell is a tag, or more likely a mistyped tag than a word."""
    return cell == "O" or _NEAR_TAG.match(cell) is not None


def document_marks(text: str) -> set[int]:
    """Return the numbers of the lines that start a document."""
    marks, line, counted, end = set(), 1, 0, 0
    while hint := _DOCUMENT_MARK_HINT.search(text, end):
        start = text.rfind("\n", 0, hint.start()) + 1
        end = text.find("\n", start) % (len(text) + 1)
        line += text.count("\n", counted, start)
        counted = start
        if _DOCUMENT_MARK.search(text[start : min(end, start + 200)]):
            marks.add(line)
    return marks


def to_records(tagged: Tagged, source: Source) -> Iterator[Record]:
    """Yield each marked document, or each sentence where the file marks none."""
    size = len(tagged.words)
    sentences = sorted(({0} | tagged.sentence_starts | tagged.document_starts) - {size})
    documents = tagged.document_starts or tagged.sentence_starts
    scheme = read_scheme(tagged.tags, tagged.lines, source)
    starts: list[int] = []
    opened, unopened = 0, []
    for start, end in zip(sentences, [*sentences[1:], size], strict=False):
        starts.append(start)
        if end < size and end not in documents:
            continue
        first = starts[0]
        words, tags = tagged.words[first:end], tagged.tags[first:end]
        local = {start - first for start in starts}
        mentions = decode(tags, tagged.lines[first:end], local, scheme)
        for i, stop, label, line, _ in mentions:
            if scheme[tags[i]][0] in "BSU":
                opened += i in local or tags[i - 1] == "O"
            elif label and label not in source.options.ignore_labels:
                unopened.append((line, label, " ".join(words[i:stop])))
        yield Record(tagged.lines[first], words, mentions, sorted(local))
        starts = []
    # IOB1 and IO start entities with I. In other schemes that shows a slip, or a stray break.
    if opened >= len(unopened):
        for line, label, phrase in unopened:
            source.report(Kind.UNOPENED, line, f"{label} {excerpt(phrase)}", label)


def read_scheme(
    tags: Sequence[str], lines: Sequence[int], source: Source
) -> dict[str, tuple[str, str]]:
    """Map each tag but O to its role (B, I, E, ...) and its label. Unknown tokens have no label."""
    names = [tag for tag in dict.fromkeys(tags) if tag != "O" and tag not in UNKNOWN_TAGS]
    scheme = {}
    if any(_PREFIXED.fullmatch(tag) for tag in names):
        scheme = {tag: (m[1], m[2]) for tag in names if (m := _PREFIXED.fullmatch(tag))}
    elif any(tag.endswith(("-B", "_B", "-I", "_I")) for tag in names):
        scheme = {tag: (m[2], m[1]) for tag in names if (m := _SUFFIXED.fullmatch(tag))}
    elif "B" in names or names == ["I"]:
        scheme = {role: (role, DEFAULT_LABEL) for role in _ROLES}
    else:
        scheme = {
            tag: ("I", tag)
            for tag in names
            if tag[:1].isalpha() and tag != "o" and not resembles_tag(tag)
        }
    for tag in names:
        if tag not in scheme:
            problem = f"{excerpt(tag)} is no known tag" if tag else "the tag is missing"
            raise source.error(
                lines[tags.index(tag)],
                f"{problem}. Write the letter O, a label after B-, I-, E-, L-, M-, S- or U-, or "
                "'-' for unknown. If this is a title or a header, start its line with '#'.",
            )
    return scheme | dict.fromkeys(UNKNOWN_TAGS, ("I", ""))


def decode(
    tags: Sequence[str],
    lines: Sequence[int],
    sentence_starts: set[int],
    scheme: dict[str, tuple[str, str]],
) -> list[Mention]:
    """Join tags into mentions, by one rule for IOB1, IOB2, IO, BIOES, BILOU and BMES.

    An inner or final tag continues the entity before it if that is open, has the same label and
    is in the same sentence. Every other tag but O starts an entity.
    """
    spans: list[tuple[int, int, str]] = []
    open_at = -1
    for i, tag in enumerate(tags):
        if tag == "O":
            continue
        role, label = scheme[tag]
        if open_at == i and role in "IMEL" and spans[-1][2] == label and i not in sentence_starts:
            spans[-1] = (spans[-1][0], i + 1, label)
        else:
            spans.append((i, i + 1, label))
        open_at = i + 1 if role in "BIM" else -1
    return [
        Mention(start, end, label, lines[start], Answer.ENTITY if label else Answer.UNKNOWN)
        for start, end, label in spans
    ]
