"""XML with an element around each document, and one around each entity."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from xml.parsers import expat

from .inline import label_of
from .records import MAX_NESTING, Mention, Record, Source

_PROLOG = re.compile(r"\s*<(\?xml|!DOCTYPE|!--)")
_ROOT = re.compile(r"\s*<([\w.:-]++)(?:\s[^<>]*+)?>\s*<[\w!?]")


@dataclass(slots=True)
class _Element:
    """An element, with its extent in the text of the whole file."""

    name: str
    label: str
    line: int
    start: int
    end: int = 0
    has_text: bool = False
    children: list["_Element"] = field(default_factory=list)


def detect(text: str) -> bool:
    """Tell whether the text has an XML prolog, or one element around all the others."""
    if _PROLOG.match(text):
        return True
    root = _ROOT.match(text)
    if root is None:
        return False
    closing = f"</{root[1]}>"
    return text.count(closing) == 1 and text.rstrip().endswith(closing)


def read(text: str, source: Source) -> Iterator[Record]:
    """Yield a record for each document element, without the whitespace that indents it."""
    root, content = _parse(text, source)
    for document in _documents(root):
        body = content[document.start : document.end]
        first = document.end - len(body.lstrip())
        body = body.strip()
        mentions = [
            Mention(
                min(max(element.start - first, 0), len(body)),
                min(max(element.end - first, 0), len(body)),
                element.label,
                element.line,
            )
            for element in _descendants(document)
            if element.name not in source.options.ignore_labels
        ]
        yield Record(document.line, body, mentions)


def _documents(root: _Element) -> list[_Element]:
    """Skip wrappers with one child. The children of what remains are documents or entities."""
    parent = root
    while not parent.has_text and len(parent.children) == 1 and parent.children[0].children:
        parent = parent.children[0]
    if parent.has_text:
        return [parent]
    leaves = not any(child.children for child in parent.children)
    names = {child.name for child in parent.children}
    if leaves and (parent is not root or len(names) > 1):
        return [parent]
    return parent.children


def _descendants(element: _Element) -> Iterator[_Element]:
    for child in element.children:
        yield child
        yield from _descendants(child)


def _parse(text: str, source: Source) -> tuple[_Element, str]:
    """Return the root and the text without markup. Expat itself opens no file."""
    parser = expat.ParserCreate("utf-8")
    stack = [_Element("", "", 0, 0)]
    pieces: list[str] = []
    length = 0
    # Expat refuses blank lines above the declaration.
    body = text.lstrip()
    skipped = text.count("\n", 0, len(text) - len(body))

    def start(name: str, attributes: dict[str, str]) -> None:
        line = parser.CurrentLineNumber + skipped
        if len(stack) > MAX_NESTING:
            raise source.error(line, f"elements are nested over {MAX_NESTING} deep. Flatten them.")
        element = _Element(name, label_of(name, attributes), line, length)
        stack[-1].children.append(element)
        stack.append(element)

    def end(name: str) -> None:
        stack.pop().end = length

    def characters(data: str) -> None:
        nonlocal length
        pieces.append(data)
        length += len(data)
        stack[-1].has_text |= not data.isspace()

    def refuse_entity(name: str, *details: object) -> None:
        raise source.error(
            parser.CurrentLineNumber + skipped,
            f"the XML entity {name!r} is not expanded. Write the characters that it stands for, "
            "and delete its declaration.",
        )

    parser.StartElementHandler = start
    parser.EndElementHandler = end
    parser.CharacterDataHandler = characters
    parser.EntityDeclHandler = parser.SkippedEntityHandler = refuse_entity
    try:
        parser.Parse(body, True)
    except expat.ExpatError as error:
        raise source.error(
            error.lineno + skipped,
            f"this is not valid XML ({expat.ErrorString(error.code)}, column {error.offset + 1}). "
            "Correct it or, if it is plain text with tags, set the option format to 'inline'.",
        ) from None
    return stack[0].children[0], "".join(pieces)
