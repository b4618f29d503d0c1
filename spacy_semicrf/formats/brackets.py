"""Entities between brackets in a line of text, such as [Ada](PER) or {Ada}[PER]."""

import re
from collections.abc import Iterator
from functools import lru_cache

from .offsets import without
from .records import Answer, Kind, Mention, Record, Source, excerpt

_PARTS = {
    "WORDS": r"(?P<words>[^\[\]{}\n]{1,500}?)",
    "LABEL": r"(?P<label>(?!https?:|mailto:)[^\W\d][\w.-]{0,50}+(?: [\w-]{1,20}+){0,3})",
    "NAME": r"(?P<label>[^\W\d][\w.-]{0,50}+)",
    "UPPER": r"(?P<label>[A-Z][A-Z_-]{1,50}+)",
}

RASA = "[words](label)"
# The usual ways to mark an entity, each by its example.
STYLES = {
    "[label]words[/label]": r"\[NAME\]WORDS\[/(?P=label)\]",
    # Rasa puts a normalised value after a colon, or the label into an object or a list of objects.
    RASA: r"\[WORDS\](?:\(LABEL(?::[^)\n]{0,500}+)?\)|(?P<list>\[)?\{[^{}\n]{0,500}?"
    r"""["']entity["']\s*:\s*["'](?P<entity>[^"'\n]{1,100})["'][^{}\n]{0,500}+\}"""
    r"(?(list)[^\]\n]{0,500}+\]))",
    "[words] (label)": r"\[WORDS\][ \xa0]\(NAME\)",
    "{words}[label]": r"\{WORDS\}\[LABEL\]",
    "{words}(label)": r"\{WORDS\}\(LABEL\)",
    "[words]{label}": r"\[WORDS\]\{LABEL\}",
    "[words][label]": r"\[WORDS\]\[LABEL\]",
    "(words)[label]": r"\((?P<words>[^()\n]{1,500}+)\)\[LABEL\]",
    "[@words#label*]": r"\[[@$]WORDS#LABEL\*\]",
    "{{label:words}}": r"\{\{NAME: ?WORDS\}\}",
    "[words|label]": r"\[\[?WORDS ?\| ?NAME\]\]?",
    "{words|label}": r"\{\{?WORDS ?\| ?NAME\}\}?",
    "[words]LABEL": r"\[WORDS\][_/]?UPPER",
    "[words:LABEL]": r"\[(?![A-Z_]+ ?:)WORDS ?[:/] ?UPPER\]",
    "[label : words]": r"\[NAME ?: ?WORDS\]",
    "[LABEL words]": r"\[UPPER +WORDS ?\]",
    "<words:LABEL>": r"<(?!START:)(?P<words>[^<>\n]{1,500}?):UPPER>",
    "<START:label> words <END>": r"<START:NAME> ?(?P<words>[^<>\n]{1,500}?) ?<END>",
}
_LEFT_OVER = re.compile(r"\]\((?!https?:)\w+\)|\}\[\w+\]|\]\{[\"']|<START:|<END>|\[/[A-Z_]+\]")
_MAX_DEPTH = 10


@lru_cache(maxsize=64)
def pattern_of(style: str) -> re.Pattern[str]:
    """Return the pattern of a usual style, or of any example with "words" and "label" in it."""
    if style in STYLES:
        return re.compile(re.sub("|".join(_PARTS), lambda part: _PARTS[part[0]], STYLES[style]))
    if style.count("words") != 1 or "label" not in style or re.search("^words|words$", style):
        raise ValueError(
            f"The schema has the markup {style!r}. Show how one entity is marked, with a mark on "
            'each side of its words, as in "[words](label)".'
        )
    first, _, rest = re.escape(style).partition("label")
    pattern = first + _PARTS["NAME"] + rest.replace("label", "(?P=label)")
    return re.compile(
        pattern.replace("words", f"(?P<words>(?:(?!{re.escape(style[0])}).){{1,500}}?)")
    )


def read(text: str, source: Source) -> Iterator[Record]:
    """Yield a record for each line that is not blank."""
    if (style := source.schema.markup) is None:
        raise source.error(None, "no entity is marked with brackets. Write them as [Ada](PER).")
    source.reading = f"a text a line, with its entities marked as {style}"
    for line, content in enumerate(text.split("\n"), 1):
        if content.strip():
            yield read_text(content.strip(), style, line, source)


def read_text(text: str, style: str, line: int, source: Source) -> Record:
    """Return the record of one marked text. Each pass takes out the innermost marks."""
    record = Record(line, text, [])
    for _ in range(_MAX_DEPTH):
        cuts = []
        for match in pattern_of(style).finditer(record.text):
            start, end = match.span("words")
            record.mentions.append(Mention(start, end, match["label"] or match["entity"], line))
            cuts += [(match.start(), start), (end, match.end())]
        if not cuts:
            break
        record = without(record, cuts)
    if broken := _LEFT_OVER.search(record.text):
        problem = f"{excerpt(broken[0])} is incomplete. Write each entity as {style}."
        source.report(Kind.BAD, line, problem)
        record.mentions.append(Mention(0, len(record.text), "", line, Answer.UNKNOWN))
    return record
