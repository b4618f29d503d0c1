"""The names of tags that a file gives as numbers."""

import json
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import Any

from ..text.textfile import decode_file, normalize_line_ends
from .literals import parse_yaml
from .records import Source, excerpt, share
from .schema import Schema

# Files in which a Hugging Face dataset describes itself.
DESCRIPTIONS = ("dataset_info.json", "dataset_infos.json", "README.md")
LABEL_FILES = ("label.json", "labels.json", "label2id.json", "id2label.json", "tag2id.json")

_NAMES_KEY = re.compile(
    r"(ner_?)?(label|tag)_?(names|list|map(ping)?|(2|to_?)id)|id_?(2|to_?)(label|tag)"
)
_NUMBER = re.compile("[0-9]{1,9}")
_FRONT_MATTER = re.compile(r"---\n(.*?)\n---", re.DOTALL)


def name_numbers(tags: Counter[str], key: str, source: Source) -> dict[str, str]:
    """Return the name of each tag, if the tags are numbers. One without a name is left as it is."""
    numbers = [tag for tag in tags if _NUMBER.fullmatch(tag)]
    named = any(character.isalpha() for tag in tags for character in tag)
    if not numbers or (named and share(_NUMBER.fullmatch, tags) < 0.99):
        return {}
    if (names := find_names(key, source)) is None:
        shown = excerpt(sorted(map(int, numbers)))
        problem = f"the tags are numbers, {shown}, and the file does not name their labels"
        cure = "Give the names in the order of the numbers, from 0, in the option label_names"
        raise source.error(None, f"{problem}. {cure}: for example O, B-PER, I-PER.")
    return {tag: names[int(tag)] for tag in numbers if int(tag) < len(names)}


def find_names(key: str, source: Source) -> Sequence[str] | None:
    """Return the names from the option, the file itself, or a description beside or above it."""
    if source.schema.label_names is None and source.path.is_file():
        for path, names in islice(_described(key, source.path), 1):
            source.schema.label_names = names
            source.reading += f", named by {path}"
    return source.schema.label_names


def _described(key: str, data: Path) -> Iterator[tuple[Path, list[str]]]:
    for path in map(data.with_name, LABEL_FILES):
        if names := _in_order(_load(path)):
            yield path, names
    for path in (folder / name for folder in data.absolute().parents[:2] for name in DESCRIPTIONS):
        found = {names for feature, names in _class_labels(_load(path), "") if key in ("", feature)}
        if len(found) == 1:
            yield path, list(found.pop())


def take_names(wrapper: dict[Any, Any]) -> list[str] | None:
    """Remove and return the names that an object lists beside its records, as under id2label."""
    firsts = [item[0] for item in wrapper.values() if isinstance(item, list) and item]
    for key, value in wrapper.items() if any(isinstance(x, dict | list) for x in firsts) else ():
        if _NAMES_KEY.fullmatch(str(key)) and (names := _in_order(value)):
            del wrapper[key]
            return names
    return None


def is_list_of_names(path: Path) -> bool:
    """Tell whether a file only names the labels of the files beside it."""
    return path.name in LABEL_FILES and _in_order(_load(path)) is not None


def _in_order(names: Any) -> list[str] | None:
    """Read a list of names, or a map from names to numbers or from numbers to names."""
    if isinstance(names, dict):
        pairs = ((v, k) if type(v) is int else (k, v) for k, v in names.items())
        by_number = {str(number): name for number, name in pairs}
        names = [by_number.get(str(number)) for number in range(len(names))]
    are_words = isinstance(names, list) and all(isinstance(name, str) for name in names)
    return names if are_words and names and all(len(n.split()) < 4 for n in names) else None


def _load(path: Path) -> Any:
    """Return a description's content, or None if it is unreadable. The user is then asked."""
    try:
        text = normalize_line_ends(decode_file(path)[0])
        if path.suffix == ".json":
            return json.loads(text)
        return (front := _FRONT_MATTER.match(text)) and parse_yaml(front[1], Source(path, Schema()))
    except (OSError, ValueError, RecursionError):
        return None


def _class_labels(value: Any, feature: str, depth: int = 0) -> Iterator[tuple[str, tuple]]:
    """Yield each feature that lists names, with those names."""
    if isinstance(value, list) and depth <= 10:
        for item in value:
            yield from _class_labels(item, feature, depth + 1)
    elif isinstance(value, dict) and depth <= 10:
        if names := _in_order(value.get("names")):
            yield feature, tuple(names)
        feature = value["name"] if isinstance(value.get("name"), str) else feature
        for key, item in value.items():
            is_structure = key in ("feature", "sequence", "list", "class_label", "dtype")
            yield from _class_labels(item, feature if is_structure else str(key), depth + 1)
