"""XML as a tree of elements over one text."""

from dataclasses import dataclass, field
from xml.parsers import expat

from ..text.textfile import MAX_NESTING
from .records import Source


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


def parse(text: str, source: Source) -> tuple[Element, str]:
    """Return the root and the text without markup. Expat itself opens no file."""
    parser = expat.ParserCreate("utf-8")
    stack = [Element("", {}, 0, 0)]
    pieces: list[str] = []
    length = 0
    # Expat refuses blank lines above the declaration.
    body = text.lstrip()
    skipped = text.count("\n", 0, len(text) - len(body))

    def start(name: str, attributes: dict[str, str]) -> None:
        line = parser.CurrentLineNumber + skipped
        if len(stack) > MAX_NESTING:
            raise source.error(line, f"elements are nested over {MAX_NESTING} deep. Flatten them.")
        element = Element(name, attributes, line, length)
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
