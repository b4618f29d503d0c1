"""XML with an element around each entity, or with offsets, as BioC has, for the records' reader."""

import io
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any
from xml.parsers import expat

from ..text.textfile import MAX_NESTING
from . import names
from .markup import TAGS, label_of
from .offsets import without
from .records import Mention, Record, Source
from .tags import is_tag, join_tagged_spans

# BioC's JSON has these names for what its XML calls an annotation, a location and a sentence.
_BIOC = {"annotation": "annotations", "location": "locations", "sentence": "sentences"}


@dataclass(slots=True)
class Element:
    """An element, with its extent in the text of the whole file."""

    name: str
    attributes: dict[str, str]
    line: int
    start: int
    end: int = 0
    has_text: bool = False
    children: list["Element"] = field(default_factory=list)


def read(text: str, source: Source) -> dict[str, Any] | list[Record]:
    """Return a record for each document element, or all as an object if the spans have offsets."""
    root, content = _parse(text, source)
    schema = source.schema
    if schema.text or schema.tokens or (not schema.markup and _has_offsets(root)):
        source.reading = "XML with offsets"
        return _as_object(root, content, source)
    schema.markup, source.reading = TAGS, "XML with an element around each entity"
    source.markup.update(element.name for element in _descendants(root))
    return join_tagged_spans(list(_records(root, content, source)), source)


def _records(root: Element, content: str, source: Source) -> Iterator[Record]:
    named = [own for own in (root, *_descendants(root)) if own.name in source.schema.records]
    if source.schema.records and not named:
        problem = f"no element is named {source.schema.records}. Correct the schema's records."
        raise source.error(None, problem)
    for document in named or _documents(root):
        body, first = content[document.start : document.end], document.start
        mentions = [
            Mention(own.start - first, own.end - first, _label(own), own.line)
            for own in _descendants(document)
            if own.name not in source.schema.ignore_labels
        ]
        end = len(body.rstrip())
        margins = [(0, end - len(body.strip())), (end, len(body))]
        yield without(Record(document.line, body, mentions), margins)


def _label(element: Element) -> str:
    """An element around each word may give its tag, as <w ner="B-PER"> does."""
    values = (value for key, value in element.attributes.items() if key in names.ANNOTATIONS)
    return next(filter(is_tag, values), None) or label_of(element.name, element.attributes)


def _documents(root: Element) -> list[Element]:
    """Skip wrappers with one child. The children of what remains are documents or entities."""
    parent = root
    while not parent.has_text and len(parent.children) == 1 and parent.children[0].children:
        parent = parent.children[0]
    leaves = not any(child.children for child in parent.children)
    is_mixed = len({child.name for child in parent.children}) > 1
    is_document = parent.has_text or (leaves and (parent is not root or is_mixed))
    return [parent] if is_document else parent.children


def _descendants(element: Element) -> Iterator[Element]:
    for child in element.children:
        yield child
        yield from _descendants(child)


def _has_offsets(element: Element) -> bool:
    """Tell whether any empty element says where it starts, as only one apart from its text must."""
    children = (_is_span(child, element) or _has_offsets(child) for child in element.children)
    return _is_passage(element) or any(children)


def _as_object(element: Element, content: str, source: Source) -> dict[str, Any]:
    """Return the attributes, and the children by their names. One that is only text is a string."""
    record: dict[str, Any] = dict(element.attributes)
    source.lines[id(record)] = element.line
    if _is_passage(element):
        record |= {"infons": {}, "annotations": []}
    if element.has_text and not element.children:
        record.setdefault("text", content[element.start : element.end])
    for child in element.children:
        name, text = child.name.rpartition(":")[2], content[child.start : child.end]
        is_text = not child.children and (child.has_text or not child.attributes)
        if name == "infon":
            if isinstance(infons := record.setdefault("infons", {}), dict):
                infons[child.attributes.get("key")] = text
        elif "sofaString" in child.attributes:  # UIMA's name for the text.
            record["text"] = child.attributes["sofaString"]
        elif is_text and name not in record:
            record[name] = text
        else:
            name = _BIOC.get(name, name) if "infons" in record or name == "location" else name
            if not isinstance(record.get(name), list):
                record[name] = []
            if _is_list(child):
                record[name] += [_span(item, content, source) for item in child.children]
            else:
                record[name].append(_as_object(child, content, source))
    return record


def _span(element: Element, content: str, source: Source) -> dict[str, Any]:
    """An element's name is its label, unless an attribute gives one."""
    span = _as_object(element, content, source)
    return span if any(key in names.LABEL for key in span) else span | {"label": element.name}


def _is_passage(element: Element) -> bool:
    children = {child.name for child in element.children}
    return element.name in ("passage", "sentence") and {"offset", "text"} <= children


def _is_list(element: Element) -> bool:
    spans = [_is_span(child, element) for child in element.children]
    return not element.attributes and element.name != "annotation" and any(spans) and all(spans)


def _is_span(element: Element, parent: Element) -> bool:
    keys = [*element.attributes, *(child.name for child in element.children if not child.children)]
    has_start = any(key in names.START for key in keys)
    has_end = any(key in names.END or key in names.LENGTH for key in keys)
    has_range = any(key in names.RANGE and "-" in v for key, v in element.attributes.items())
    return ((has_start and has_end) or has_range) and not element.has_text and not parent.has_text


def _parse(text: str, source: Source) -> tuple[Element, str]:
    """Return the root and the text without markup. Expat itself opens no file."""
    parser = expat.ParserCreate("utf-8")
    stack = [Element("", {}, 0, 0)]
    content = io.StringIO(newline="")
    # Expat refuses blank lines above the declaration.
    body = text.lstrip()
    skipped = text.count("\n", 0, len(text) - len(body))

    def start(name: str, attributes: dict[str, str]) -> None:
        line = parser.CurrentLineNumber + skipped
        if len(stack) > MAX_NESTING:
            raise source.error(line, f"elements are nested over {MAX_NESTING} deep. Flatten them.")
        element = Element(name, attributes, line, content.tell())
        stack[-1].children.append(element)
        stack.append(element)

    def end(name: str) -> None:
        stack.pop().end = content.tell()

    def characters(data: str) -> None:
        content.write(data)
        stack[-1].has_text |= not data.isspace()

    def refuse_entity(name: str, *details: object) -> None:
        problem = f"the XML entity {name!r} is not expanded"
        cure = "Write the characters that it stands for, and delete its declaration."
        raise source.error(parser.CurrentLineNumber + skipped, f"{problem}. {cure}")

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler = characters
    parser.EntityDeclHandler = parser.SkippedEntityHandler = refuse_entity
    try:
        parser.Parse(body, True)
    except expat.ExpatError as error:
        problem = f"{expat.ErrorString(error.code)}, column {error.offset + 1}"
        cure = "Correct it or, if it is plain text with tags, set the option format to 'inline'."
        line = error.lineno + skipped
        raise source.error(line, f"this is not valid XML ({problem}). {cure}") from None
    return stack[0].children[0], content.getvalue()
