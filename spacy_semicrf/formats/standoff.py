"""XML that keeps its annotations apart from the text, as BioC does, turned into plain objects."""

from typing import Any

from .objects import names
from .records import Source
from .xmltree import Element

# BioC's JSON has these names for what its XML calls an annotation, a location and a sentence.
_BIOC = {"annotation": "annotations", "location": "locations", "sentence": "sentences"}


def has_offsets(element: Element) -> bool:
    """Tell whether any empty element says where it starts, as only one apart from its text must."""
    return any(
        _is_span(child, element) or has_offsets(child) for child in element.children
    ) or _is_passage(element)


def as_object(element: Element, content: str, source: Source) -> dict[str, Any]:
    """Return the attributes, and the children by their names. One that is only text is a string."""
    record: dict[str, Any] = dict(element.attributes)
    source.lines[id(record)] = element.line
    if _is_passage(element):
        record |= {"infons": {}, "annotations": []}
    if element.has_text and not element.children:
        record.setdefault("text", content[element.start : element.end])
    for child in element.children:
        name, text = child.name.rpartition(":")[2], content[child.start : child.end]
        if name == "infon":
            if isinstance(infons := record.setdefault("infons", {}), dict):
                infons[child.attributes.get("key")] = text
        elif "sofaString" in child.attributes:  # UIMA's name for the text.
            record["text"] = child.attributes["sofaString"]
        elif (
            not child.children
            and not _is_span(child, element)
            and name not in record
            and (child.has_text or not child.attributes)
        ):
            record[name] = text
        elif _is_list(child):
            _extend(record, name, [_span(item, content, source) for item in child.children])
        else:
            is_bioc = "infons" in record or name == "location"
            name = _BIOC.get(name, name) if is_bioc else name
            _extend(record, name, [as_object(child, content, source)])
    return record


def _extend(record: dict[str, Any], name: str, items: list[Any]) -> None:
    if not isinstance(record.get(name), list):
        record[name] = []
    record[name] += items


def _span(element: Element, content: str, source: Source) -> dict[str, Any]:
    """An element's name is its label, unless an attribute gives one."""
    span = as_object(element, content, source)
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
