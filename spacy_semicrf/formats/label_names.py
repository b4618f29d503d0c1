"""The names of tags that a file gives as numbers."""

import json
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

from ..textfile import decode_file, normalize_line_ends
from .records import Source, excerpt
from .yaml import parse_yaml

# Files in which a Hugging Face dataset describes itself.
DESCRIPTIONS = ("dataset_info.json", "dataset_infos.json", "README.md")

_NUMBER = re.compile("[0-9]{1,9}")
_FRONT_MATTER = re.compile(r"---\n(.*?)\n---", re.DOTALL)


def name_numbers(tags: Counter[str], key: str, source: Source) -> dict[str, str]:
    """Return the name of each tag, if the tags are numbers. One without a name is left as it is."""
    numbers = [tag for tag in tags if _NUMBER.fullmatch(tag)]
    named = any(character.isalpha() for tag in tags for character in tag)
    if not numbers or (named and sum(tags[tag] for tag in numbers) < 0.99 * tags.total()):
        return {}
    names = find_names(key, source)
    if names is None:
        raise source.error(
            None,
            f"the tags are numbers, {excerpt(sorted(map(int, numbers)))}, and the file does not "
            "name their labels. Give the names in the order of the numbers, from 0, in the "
            "option label_names: for example O, B-PER, I-PER.",
        )
    return {tag: names[int(tag)] for tag in numbers if int(tag) < len(names)}


def find_names(key: str, source: Source) -> Sequence[str] | None:
    """Return the option's names, or those of a description in the file's folder or just above."""
    if source.options.label_names is not None:
        return source.options.label_names
    if not source.path.is_file():
        return None
    for folder in source.path.absolute().parents[:2]:
        for name in DESCRIPTIONS:
            lists = list(_class_labels(_load(Source(folder / name, source.options)), ""))
            found = {names for feature, names in lists if key in ("", feature)}
            if len(found) == 1:
                source.reading += f", named by {folder / name}"
                return found.pop()
    return None


def _load(source: Source) -> Any:
    """A description that cannot be read names nothing, and the user is then asked for the names."""
    try:
        text = normalize_line_ends(decode_file(source.path).text)
        if source.path.suffix == ".json":
            return json.loads(text)
        return (front := _FRONT_MATTER.match(text)) and parse_yaml(front[1], source)
    except (OSError, ValueError, RecursionError):
        return None


def _class_labels(value: Any, feature: str, depth: int = 0) -> Iterator[tuple[str, tuple]]:
    """Yield each feature that lists names, with those names."""
    if depth > 10:
        return
    if isinstance(value, list):
        for item in value:
            yield from _class_labels(item, feature, depth + 1)
    elif isinstance(value, dict):
        names = value.get("names")
        if isinstance(names, dict):
            names = [names.get(i, names.get(str(i))) for i in range(len(names))]
        if isinstance(names, list) and names and all(isinstance(name, str) for name in names):
            yield feature, tuple(names)
        feature = value["name"] if isinstance(value.get("name"), str) else feature
        for key, item in value.items():
            is_structure = key in ("feature", "sequence", "list", "class_label", "dtype")
            yield from _class_labels(item, feature if is_structure else str(key), depth + 1)
