"""XML with an element around each document, and one around each entity or with its offsets."""

import re
from collections.abc import Iterator

from . import objects, standoff
from .inline import label_of
from .objects import names
from .records import Mention, Record, Source
from .tagged_spans import join_tagged_spans
from .tags import is_tag
from .xmltree import Element, parse

_PROLOG = re.compile(r"\s*<(\?xml|!DOCTYPE|!--)")
_ROOT = re.compile(r"\s*<([\w.:-]++)(?:\s[^<>]*+)?>\s*<[\w!?]")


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
    root, content = parse(text, source)
    if standoff.has_offsets(root):
        source.reading = "XML with offsets"
        yield from objects.read([(root.line, standoff.as_object(root, content, source))], source)
        return
    source.reading = "XML with an element around each entity"
    source.markup.update(element.name for element in _descendants(root))
    yield from join_tagged_spans(list(_records(root, content, source)), source)


def _records(root: Element, content: str, source: Source) -> Iterator[Record]:
    for document in _documents(root):
        body = content[document.start : document.end]
        first = document.end - len(body.lstrip())
        body = body.strip()
        mentions = [
            Mention(
                min(max(element.start - first, 0), len(body)),
                min(max(element.end - first, 0), len(body)),
                _tag_of(element) or label_of(element.name, element.attributes),
                element.line,
            )
            for element in _descendants(document)
            if element.name not in source.options.ignore_labels
        ]
        yield Record(document.line, body, mentions)


def _tag_of(element: Element) -> str | None:
    """An element around each word may give its tag, as <w ner="B-PER"> does."""
    values = (value for key, value in element.attributes.items() if key in names.ANNOTATIONS)
    return next(filter(is_tag, values), None)


def _documents(root: Element) -> list[Element]:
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


def _descendants(element: Element) -> Iterator[Element]:
    for child in element.children:
        yield child
        yield from _descendants(child)
