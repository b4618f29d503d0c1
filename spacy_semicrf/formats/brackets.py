"""Entities between brackets in a line of text, such as [Ada](PER) or {Ada}[PER]."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from .records import Answer, Kind, Mention, Record, Source, excerpt
from .table import sample_lines

_PARTS = {
    "WORDS": r"(?P<words>[^\[\]{}\n]{1,500}?)",
    "LABEL": r"(?P<label>(?!https?:|mailto:)[^\W\d][\w.-]{0,50}+(?: [\w-]{1,20}+){0,3})",
    "NAME": r"(?P<label>[^\W\d][\w.-]{0,50}+)",
    "UPPER": r"(?P<label>[A-Z][A-Z_-]{1,50}+)",
}


class Style(NamedTuple):
    """A way to mark an entity, by an example and a pattern."""

    example: str
    pattern: re.Pattern[str]


def _style(example: str, pattern: str) -> Style:
    return Style(example, re.compile(re.sub("|".join(_PARTS), lambda m: _PARTS[m[0]], pattern)))


# Rasa puts a normalised value after a colon, or the label into an object or a list of objects.
RASA = _style(
    "[words](label)",
    r"\[WORDS\](?:\(LABEL(?::[^)\n]{0,500}+)?\)|(?P<list>\[)?\{[^{}\n]{0,500}?"
    r"""["']entity["']\s*:\s*["'](?P<entity>[^"'\n]{1,100})["'][^{}\n]{0,500}+\}"""
    r"(?(list)[^\]\n]{0,500}+\]))",
)
_STYLES = (
    RASA,
    _style("[words] (label)", r"\[WORDS\] \(NAME\)"),
    _style("{words}[label]", r"\{WORDS\}\[LABEL\]"),
    _style("{words}(label)", r"\{WORDS\}\(LABEL\)"),
    _style("[words]{label}", r"\[WORDS\]\{LABEL\}"),
    _style("[words][label]", r"\[WORDS\]\[LABEL\]"),
    _style("(words)[label]", r"\((?P<words>[^()\n]{1,500}+)\)\[LABEL\]"),
    _style("[@words#label*]", r"\[[@$]WORDS#LABEL\*\]"),
    _style("{{label:words}}", r"\{\{NAME: ?WORDS\}\}"),
    _style("[words|label]", r"\[\[?WORDS ?\| ?NAME\]\]?"),
    _style("{words|label}", r"\{\{?WORDS ?\| ?NAME\}\}?"),
    _style("[words]LABEL", r"\[WORDS\][_/]?UPPER"),
    _style("[words:LABEL]", r"\[(?![A-Z_]+ ?:)WORDS ?[:/] ?UPPER\]"),
    _style("[label : words]", r"\[NAME ?: ?WORDS\]"),
    _style("[LABEL words]", r"\[UPPER +WORDS ?\]"),
    _style("<words:LABEL>", r"<(?!START:)(?P<words>[^<>\n]{1,500}?):UPPER>"),
    _style("<START:label> words <END>", r"<START:NAME> ?(?P<words>[^<>\n]{1,500}?) ?<END>"),
)
_LEFT_OVER = re.compile(r"\]\((?!https?:)\w+\)|\}\[\w+\]|\]\{[\"']|<START:|<END>")


def find_style(texts: Sequence[str]) -> Style | None:
    """Return the style that marks most entities, if it shows in a fair share of the texts."""
    best = max(_STYLES, key=lambda style: sum(len(style.pattern.findall(t)) for t in texts))
    marked = sum(best.pattern.search(text) is not None for text in texts)
    return best if marked and marked >= len(texts) / 10 else None


def detect(text: str) -> bool:
    """Tell whether the first lines have entities between brackets."""
    return find_style(sample_lines(text)) is not None


def read(text: str, source: Source) -> Iterator[Record]:
    """Yield a record for each line that is not blank."""
    style = find_style(sample_lines(text)) or next(
        (style for style in _STYLES if style.pattern.search(text)), None
    )
    if style is None:
        raise source.error(None, "no entity is marked with brackets. Write them as [Ada](PER).")
    source.reading = f"a text a line, with its entities marked as {style.example}"
    for line, content in enumerate(text.split("\n"), 1):
        if content.strip():
            yield read_text(content.strip(), style, line, source)


def read_text(text: str, style: Style, line: int, source: Source) -> Record:
    """Return the record of one marked text."""
    pieces, mentions = [], []
    length = copied = 0
    for match in style.pattern.finditer(text):
        pieces += [text[copied : match.start()], match["words"]]
        start = length + len(pieces[-2])
        length, copied = start + len(pieces[-1]), match.end()
        mentions.append(Mention(start, length, match["label"] or match["entity"], line))
    plain = "".join([*pieces, text[copied:]])
    if broken := style.pattern.search(plain) or _LEFT_OVER.search(plain):
        source.report(
            Kind.BAD,
            line,
            f"{excerpt(broken[0])} is nested or incomplete. Write each entity as {style.example}.",
        )
        mentions.append(Mention(0, len(plain), "", line, Answer.UNKNOWN))
    return Record(line, plain, mentions)
