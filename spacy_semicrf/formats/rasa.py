"""Rasa's training data in YAML and in Markdown. Its JSON needs no reader of its own."""

import re
from collections.abc import Iterator
from typing import Any

from .literals import parse_yaml
from .markup import RASA, unbracketed
from .records import Record, Source, filled_lines

YAML = re.compile(r"^nlu:[ \t]*+(#.*)?$", re.MULTILINE)
MARKDOWN = re.compile(r"^##[ \t]*+intent[ \t]*+:", re.MULTILINE)
_ITEM = re.compile(r"\s*+[-*+]\s*+(.*\S)")
_COMMENT = re.compile(r"<!--(?:(?!<!--).)*?(?:-->|\Z)", re.DOTALL)


def is_rasa(text: str) -> bool:
    """Tell whether the text has the key `nlu`, or the heading of an intent."""
    return bool(("nlu:" in text and YAML.search(text)) or ("##" in text and MARKDOWN.search(text)))


def read(text: str, source: Source) -> Iterator[Record]:
    """Yield the examples of intents. Those of synonyms, patterns and lookups are no texts."""
    source.reading = "Rasa: the examples of each intent"
    examples = _yaml_examples(text, source) if YAML.search(text) else _markdown_examples(text)
    return (unbracketed(example, RASA, line, source) for line, example in examples)


def _markdown_examples(text: str) -> Iterator[tuple[int, str]]:
    text = _COMMENT.sub(lambda comment: "\n" * comment[0].count("\n"), text)
    in_intent = False
    for line, content in filled_lines(text):
        if content.startswith("##"):
            in_intent = MARKDOWN.match(content) is not None
        elif in_intent and (item := _ITEM.match(content)):
            yield line, item[1]


def _yaml_examples(text: str, source: Source) -> Iterator[tuple[int, str]]:
    data = parse_yaml(text, source)
    blocks = data.get("nlu") if isinstance(data, dict) else None
    # The parser gives no places, so an example has the first line that looks like it.
    lines = {content.strip(" -"): line for line, content in reversed([*filled_lines(text)])}
    line = 1
    for block in blocks if isinstance(blocks, list) else ():
        if isinstance(block, dict) and "intent" in block:
            for example in _examples(block.get("examples")):
                line = lines.get(example.strip(" -"), line)
                yield line, example


def _examples(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield from (item[1] for line in value.split("\n") if (item := _ITEM.match(line)))
    for example in value if isinstance(value, list) else ():
        text = example.get("text") if isinstance(example, dict) else example
        if isinstance(text, str | int | float):
            yield str(text).strip()
