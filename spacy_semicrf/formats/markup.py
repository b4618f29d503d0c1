"""Entities that are marked in their text: by tags, which need not be valid XML, or by brackets."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from functools import lru_cache

from ..text.textfile import MAX_NESTING
from .offsets import without
from .records import Answer, Kind, Mention, Record, Source, excerpt, filled_lines

TAGS = "<label>words</label>"
_NAME = r"[^\W\d][\w.:-]{0,100}+"
_ATTRIBUTE = re.compile(rf"""({_NAME})\s*+=\s*+("[^"<>]*+"|'[^'<>]*+'|[^\s"'<>]++)""")
_TAG = re.compile(rf"<(/?)({_NAME})((?:\s++{_ATTRIBUTE.pattern})*+)\s*+>")
CLOSING_TAG = re.compile(rf"</({_NAME})\s*+>")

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


def label_of(name: str, attributes: Mapping[str, str]) -> str:
    """Return a tag's label: its attribute `label` or `type`, as in MUC's ENAMEX, or its name."""
    lowered = {key.lower(): value.strip() for key, value in attributes.items()}
    return lowered.get("label") or lowered.get("type") or name


def read_inline(text: str, source: Source) -> Iterator[Record]:
    """Yield the whole file as one record."""
    source.schema.markup = TAGS
    source.reading = "one text with tags around its entities"
    if not CLOSING_TAG.search(text):
        source.report(Kind.UNLABELLED, None, "it has no tags")
    yield untagged(text, 1, source)


def read_inline_lines(text: str, source: Source) -> Iterator[Record]:
    """Yield a record for each line that is not blank."""
    source.schema.markup = TAGS
    source.reading = "a text a line, with tags around its entities"
    names = set(CLOSING_TAG.findall(text))
    return (untagged(content.strip(), line, source, names) for line, content in filled_lines(text))


def untagged(text: str, first_line: int, source: Source, names: set[str] | None = None) -> Record:
    """Take out the tags with these names, or those that the text closes. They may cross."""
    names = names or set(CLOSING_TAG.findall(text))
    ignored = source.schema.ignore_labels
    cuts: list[tuple[int, int]] = []
    mentions: list[Mention] = []
    opened: defaultdict[str, list[Mention]] = defaultdict(list)
    counted, line = 0, first_line
    for tag in _TAG.finditer(text):
        closing, name = tag[1], tag[2]
        line += text.count("\n", counted, tag.start())
        counted = tag.start()
        if name not in names and name not in ignored:
            source.report(Kind.STRAY_TAG, line, f"<{name}>")
            continue
        cuts.append(tag.span())
        if name in ignored:
            source.markup.add(name)
        elif not closing:
            attributes = {key: value.strip("\"'") for key, value in _ATTRIBUTE.findall(tag[3])}
            opened[name].append(Mention(counted, counted, label_of(name, attributes), line))
            if len(opened[name]) > MAX_NESTING:
                raise _unpaired(source, line, f"<{name}> is open over {MAX_NESTING} times", name)
        elif opened[name]:
            mentions.append(opened[name].pop()._replace(end=counted))
        else:
            raise _unpaired(source, line, f"</{name}> closes nothing", name)
    for name in filter(opened.get, opened):
        raise _unpaired(source, opened[name][0].line, f"<{name}> is never closed", name)
    record = without(Record(first_line, text, mentions), cuts)
    # Editors add and remove blank lines at the end of a file.
    return without(record, [(len(record.text.rstrip()), len(record.text))])


def _unpaired(source: Source, line: int, problem: str, name: str) -> ValueError:
    cure = f"Add the missing tag or, if {name!r} marks no entities, name it in the option"
    return source.error(line, f"{problem}. {cure} ignore_labels.")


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


def read_brackets(text: str, source: Source) -> Iterator[Record]:
    """Yield a record for each line that is not blank."""
    if (style := source.schema.markup) is None:
        raise source.error(None, "no entity is marked with brackets. Write them as [Ada](PER).")
    source.reading = f"a text a line, with its entities marked as {style}"
    return (unbracketed(own.strip(), style, line, source) for line, own in filled_lines(text))


def unbracketed(text: str, style: str, line: int, source: Source) -> Record:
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
