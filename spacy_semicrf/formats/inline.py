"""Tags around entities in plain text, which need not be valid XML."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping

from ..text.textfile import MAX_NESTING
from .offsets import without
from .records import Kind, Mention, Record, Source

MARKUP = "<label>words</label>"

_NAME = r"[^\W\d][\w.:-]{0,100}+"
_ATTRIBUTE = re.compile(rf"""({_NAME})\s*+=\s*+("[^"<>]*+"|'[^'<>]*+'|[^\s"'<>]++)""")
_TAG = re.compile(rf"<(/?)({_NAME})((?:\s++{_ATTRIBUTE.pattern})*+)\s*+>")
CLOSING_TAG = re.compile(rf"</({_NAME})\s*+>")


def label_of(name: str, attributes: Mapping[str, str]) -> str:
    """Return a tag's label: its attribute `label` or `type`, as in MUC's ENAMEX, or its name."""
    lowered = {key.lower(): value.strip() for key, value in attributes.items()}
    return lowered.get("label") or lowered.get("type") or name


def read(text: str, source: Source) -> Iterator[Record]:
    """Yield the whole file as one record."""
    source.schema.markup = MARKUP
    source.reading = "one text with tags around its entities"
    if not CLOSING_TAG.search(text):
        source.report(Kind.UNLABELLED, None, "it has no tags")
    yield read_text(text, 1, source)


def read_lines(text: str, source: Source) -> Iterator[Record]:
    """Yield a record for each line that is not blank."""
    source.schema.markup = MARKUP
    source.reading = "a text a line, with tags around its entities"
    names = set(CLOSING_TAG.findall(text))
    for line, content in enumerate(text.split("\n"), 1):
        if content.strip():
            yield read_text(content.strip(), line, source, names)


def read_text(text: str, first_line: int, source: Source, names: set[str] | None = None) -> Record:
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
    for name, unclosed in opened.items():
        if unclosed:
            raise _unpaired(source, unclosed[0].line, f"<{name}> is never closed", name)
    record = without(Record(first_line, text, mentions), cuts)
    # Editors add and remove blank lines at the end of a file.
    return without(record, [(len(record.text.rstrip()), len(record.text))])


def _unpaired(source: Source, line: int, problem: str, name: str) -> ValueError:
    cure = f"Add the missing tag or, if {name!r} marks no entities, name it in the option"
    return source.error(line, f"{problem}. {cure} ignore_labels.")
