"""The bare texts of any file that the readers know, for the commands that need no labels."""

import json
import re
import warnings
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain
from typing import Any

from ...formats import guess, names, reading, sheets
from ...formats.guess import syntax
from ...formats.guess.fields import fields_of, rank_texts, sample_of
from ...formats.guess.records import levels, text_size
from ...formats.guess.tables import find_table
from ...formats.objects import Objects, content_of, last_key
from ...formats.paths import Node, getter, keys_of
from ...formats.records import Entry, Source, excerpt
from ...formats.schema import Schema
from ...text.tables import SAMPLE_CHARACTERS
from ...text.textfile import normalize_line_ends

# A line, and either a record with its "text" or what is wrong on that line.
Text = tuple[int | None, dict[str, Any] | str]

_JSON_SUFFIXES = (".jsonl", ".ndjson", ".json")
_OBJECT = re.compile(r'\s*\{\s*"')
# Plain text may look like the other formats, so only their files' names are believed.
_UNMISTAKABLE = ("webanno", "pubtator", "rasa", "conllu")
_CORPUS_SUFFIXES = (".xml", ".yml", ".yaml", ".py", ".conll", ".conllu", ".iob")


def format_of(head: list[str], suffix: str) -> str | None:
    """Tell "jsonl", "table" or "corpus" from a file's first lines. Plain text gives None."""
    text = normalize_line_ends("".join(head)[: 2 * SAMPLE_CHARACTERS])
    first = next((line for line in head if line.strip()), "")
    if suffix in _JSON_SUFFIXES or _OBJECT.match(first):
        return "jsonl" if _are_json_lines(head) else "corpus"
    format = syntax.format_of(text, suffix) if text.strip() else None
    if format in _UNMISTAKABLE or (format and suffix in _CORPUS_SUFFIXES):
        return "corpus"
    if format in ("json", "python") and re.match(r"\s*[\[{]\s*([\[({\"']|$)", first):
        return "corpus"
    if format == "columns" and syntax.token_rows(text)[1] >= 0.8:
        return "corpus"
    if suffix in (".csv", ".tsv"):
        return "table"
    table = find_table(text, Schema()) if format == "table" else None
    _, row = next(sheets.read_rows(head, table[0]), (0, ())) if table else (0, ())
    return "table" if isinstance(row, dict) and any(name in names.TEXT for name in row) else None


def key_of_lines(head: list[str], source: Source) -> str:
    """Return the path of the text in the records of JSON Lines."""
    values = [value for value in map(_parsed_line, head) if isinstance(value, dict | list)]
    if not values or (source.schema.text_key is None and any(map(_has_text, values))):
        return "text"
    return _told(_find_text(values, source), source)


def with_text(record: Any, path: str) -> dict[str, Any] | None:
    """Return a record with the text at `path` under "text", or None if it has none there."""
    if path == "text" and _has_text(record):
        return dict(record)
    if (content := content_of(getter(path)(Node(record)))) is None:
        return None
    if not isinstance(record, dict):
        return {"text": content.text}
    kept = {"original_text": record["text"]} if "text" in record else {}
    return record | kept | {"text": content.text}


def of_table(head: list[str], rest: Iterable[str], source: Source) -> Iterator[Text]:
    """Yield the rows of a table, which is read as a stream."""
    if table := find_table(text := "".join(head), Schema(), is_whole=False):
        schema, width = table[0], max(map(len, table[1]), default=0)
    else:
        name = text.lstrip().partition("\n")[0].strip().strip('"')
        has_header = name in names.TEXT and len(name.split()) < 3
        header = next(n for n, line in enumerate(head, 1) if line.strip()) if has_header else 0
        is_quoted = re.search(r'^".*"\s*$', text, re.MULTILINE) is not None
        # No text has the unit separator, so no comma cuts one.
        schema, width = Schema(separator="\x1f", quoted=is_quoted, header=header), 1

    def rows(lines: Iterable[str]) -> Iterator[Text]:
        for line, row in sheets.read_rows(lines, schema):
            if isinstance(row, list):
                row = {str(n): cell for n, cell in enumerate(row, 1)}
            if width == 1 and isinstance(row, dict):
                row = {"text": next(iter(row.values()))}
            yield line, row

    sample = [row for _, row in rows(head) if isinstance(row, dict)]
    path = _told(_find_text(sample, source), source) if width > 1 else "text"
    for line, row in rows(chain(head, rest)):
        yield line, row if isinstance(row, str) else with_text(row, path) or row


def of_corpus(text: str, source: Source) -> Iterator[Text]:
    """Yield the texts of a file that must be read whole, without any labels' markup."""
    text, suffix = normalize_line_ends(text), source.path.suffix.lower()
    source.schema.format = syntax.format_of(text, suffix) or syntax.SUFFIXES.get(suffix)
    if source.schema.format is None:
        raise source.error(None, "this is plain text. Give --format lines or --format text.")
    source.schema = syntax.propose(text, source)
    data = reading.parse(text, source)
    if isinstance(data, Objects) and source.schema.format in ("json", "python", "yaml"):
        entries, path = _find_records(data, source)
        _told(path, source)
        for entry in (entry for entry in entries if entry.value is not None):
            yield entry.line, with_text(entry.value, path) or f'it has no "{path}".'
        return
    source.schema = guess.propose(data, source)
    for record in reading.read(data, source):
        yield record.line, {"text": record.text if record.tokens is None else record.text.rstrip()}


def _find_text(records: list[Any], source: Source) -> str:
    nodes, asked = [Node(record) for record in records], source.schema.text_key
    fields = fields_of(nodes)
    if texts := rank_texts(nodes, fields, asked):
        return texts[0]
    keys = excerpt([".".join(keys_of(path)) for path in fields if "*" not in path])
    if asked is not None:
        raise source.error(None, f"no text is named {asked!r}. Name one of the keys {keys}.")
    raise source.error(None, f'none of the keys {keys} holds text. Write {{"text": "..."}}.')


def _find_records(data: Objects, source: Source) -> tuple[list[Entry], str]:
    """Return the records that hold most text, labelled or not, and the path of their text."""
    most, best = 0, None
    for level in levels(data, source):
        with suppress(ValueError):
            path = _find_text([entry.value for entry in sample_of(level.entries)], source)
            sizes = [(text_size(own, path), own) for own in level.groups.values()]
            if (size := sum(size for size, _ in sizes)) > 1.5 * most:
                most, best = size, ([entry for size, own in sizes if size for entry in own], path)
        if best and len(level.entries) > 1 and last_key(best[1]) in names.TEXT:
            break
    return best or ([], _find_text([value for _, value in data.values[:100]], source))


def _has_text(record: Any) -> bool:
    return isinstance(record, dict) and isinstance(record.get("text"), str)


def _are_json_lines(head: list[str]) -> bool:
    """Tell a record a line from an array, an indented object or a wrapper on one line."""
    filled = [line.strip() for line in head if line.strip()]
    if not filled:
        return True
    first = _parsed_line(filled[0])
    if len(filled) == 1:
        return _has_text(first) or (first is None and filled[0][0] != "[")
    return first is not None or not (filled[0].startswith("[") or filled[0][-1] in "{[,")


def _parsed_line(line: str) -> Any:
    with suppress(ValueError, RecursionError):
        return json.loads(line.lstrip("\ufeff"))
    return None


def _told(path: str, source: Source) -> str:
    if source.schema.text_key is None and path not in ("text", "1", "."):
        cure = "The option --text-key of `annotate` names another key or column."
        warnings.warn(f"{source.path}: the text was taken from '{path}'. {cure}", stacklevel=1)
    return path
