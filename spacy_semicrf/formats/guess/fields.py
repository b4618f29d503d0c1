"""The fields of a sample of records, and which of them hold the text."""

from collections import Counter, defaultdict
from typing import Any

from .. import names
from ..objects import content_at, is_tokens, last_key
from ..paths import Node, is_empty, is_numbered, join, keys_of, parsed, step
from ..records import Entry
from ..schema import Place
from ..tags import is_tag

MAX_KEYS = 200
_SAMPLE = 120


def sample_of(entries: list[Entry]) -> list[Entry]:
    """Return records from all over the file, and a few with each set of filled keys."""
    entries = [e for e in entries if not e.left_out and isinstance(e.value, list | dict | str)]
    stride = len(entries) // _SAMPLE + 1
    shapes: Counter[object] = Counter()
    sample: list[Entry] = []
    for i, entry in enumerate(entries):
        value = entry.value
        items = value.items() if isinstance(value, dict) else enumerate(value[:8])
        filled = ((key, any(own.values()) if type(own) is dict else own) for key, own in items)
        shape = frozenset([key for key, own in filled if own and not is_empty(own)])
        shapes[shape] += 1
        if i % stride == 0 or (shapes[shape] <= 10 and len(sample) < 4 * _SAMPLE):
            sample.append(entry)
    return sample


def by_key(nodes: list[Node]) -> list[tuple[Any, list[Node]]]:
    """Return the values of objects by key, and those of lists by number, the commonest first."""
    fields: dict[Any, list[Node]] = defaultdict(list)
    for node in nodes:
        value = parsed(node.value)
        items = enumerate(value[:20], 1) if isinstance(value, list) else ()
        for key, item in value.items() if isinstance(value, dict) else items:
            fields[key].append(Node(item, key, node))
    return sorted(fields.items(), key=lambda field: -len(field[1]))[:MAX_KEYS]


def is_row(value: Any) -> bool:
    """Tell an object or a pair such as [text, annotations] from a list of records or tokens."""
    if isinstance(value, list) and 1 < len(value) <= 20:
        return not isinstance(value[0], list | dict | None) or is_tokens(value[0])
    return isinstance(value, dict) and not is_collection(value, False)


def fields_of(nodes: list[Node], above: str = ".", depth: int = 0) -> list[str]:
    """Return the path of each field. A list of like items also has one for each of their fields."""
    values = [parsed(node.value) for node in nodes]
    objects = [value for value in values if isinstance(value, dict)]
    if not depth and any(objects) and all(is_tag(str(v)) for o in objects for v in o.values()):
        return ["*.$key", "*"]
    paths = ["."] if not depth and any(isinstance(value, str) for value in values) else []
    rows = [o for o in objects if not is_collection(o, True)] if depth else filter(is_row, values)
    for key, own in by_key(list(map(Node, rows))) if depth < 3 else ():
        paths += [join(above, step(key)), *fields_of(own, join(above, step(key)), depth + 1)]
    for key, own in by_key([Node(value[0]) for value in values if value and type(value) is list]):
        paths += [] if isinstance(own[0].value, list | dict) else [join(above, "*", step(key))]
    return paths[:MAX_KEYS]


def is_collection(value: Any, is_inner: bool) -> bool:
    """Tell a dict of like things under their ids or names from one thing with several fields."""
    if not isinstance(value, dict) or len(value) < 2:
        return False
    items = list(value.values())
    if is_numbered(value):
        # A table's columns may be numbered too, but those are a record's own keys.
        return is_inner or all(isinstance(item, list | dict) for item in items)
    if len({str(key).rstrip("0123456789") for key in value}) == 1:
        return len(value) > 2 or all(isinstance(item, list | dict) for item in items)
    if not all(isinstance(item, dict) and not is_numbered(item) for item in items):
        return False
    shared = items[0].keys() & items[1]
    are_alike = len(shared) > 1 and items[0].keys() == items[1].keys()
    return are_alike or any(key in names.TEXT or key in ("tokens", "words") for key in shared)


def is_asked(path: str, option: Place) -> bool:
    """Tell whether an option names a path, or a field around it. Without the option, all are."""
    keys, asked = keys_of(path), str(option)
    return option is None or asked in keys or f"{'.'.join(keys)}.".startswith(f"{asked}.")


def rank_texts(sample: list[Node], fields: list[str], option: Place) -> list[str]:
    """Return the paths that hold a text or tokens, by their names and then by their length."""
    ranked = []
    for path in fields:
        if option is not None and str(option) not in (".".join(keys_of(path)), *keys_of(path)[-1:]):
            continue
        contents = [own for node in sample if (own := content_at(node.value, path))]
        key, is_whole = last_key(path), "*" not in path
        is_annotations = key in names.ANNOTATIONS and key not in names.TEXT and is_whole
        if not contents or (is_annotations and len(fields) > 1 and option is None):
            continue
        name = names.TEXT.rank(key) if contents[0].words is None else names.TOKENS.rank(key) / 2
        size = sum(len(content.text) for content in contents)
        is_common = 2 * len(contents) >= len(sample)
        # A cell with an object in it is no text, unless nothing else can be meant.
        is_text = key in ("text", "") or not isinstance(parsed(contents[0].text), dict)
        ranked.append(((is_whole, is_common, is_text, name, key not in names.METADATA, size), path))
    return [path for _, path in sorted(ranked, key=lambda pair: pair[0], reverse=True)]
