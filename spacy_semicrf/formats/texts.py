"""The bare texts of any file that the readers know, for the commands that need no labels."""

import json
import re
import warnings
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain
from typing import Any

from spacy.vocab import Vocab

from ..text.textfile import normalize_line_ends
from . import detection, docbin, literals, objects, sheets
from .json import read_values
from .objects import names
from .objects.fields import Path, get, name_of
from .objects.spanned import content_of
from .records import Source
from .table import find_separator, sample_lines
from .yaml import parse_yaml

# A line, and either a record with its "text" or what is wrong on that line.
Text = tuple[int | None, dict[str, Any] | str]

_JSON_SUFFIXES = (".jsonl", ".ndjson", ".json")
_OBJECT = re.compile(r'\s*\{\s*"')
# Plain text may look like the other formats, so only their files' names are believed.
_UNMISTAKABLE = ("webanno", "pubtator", "rasa", "conllu")
_CORPUS_SUFFIXES = (".xml", ".yml", ".yaml", ".py", ".conll", ".conllu", ".iob")


def format_of(head: list[str], suffix: str) -> str | None:
    """Tell "jsonl", "table" or "corpus" from a file's first lines. Plain text gives None."""
    text = normalize_line_ends("".join(head)[: 2 * sheets.SAMPLE_CHARACTERS])
    first = next((line for line in head if line.strip()), "")
    if suffix in _JSON_SUFFIXES or _OBJECT.match(first):
        return "jsonl" if _are_json_lines(head) else "corpus"
    format = detection.format_of(text, suffix) if text.strip() else None
    if format in _UNMISTAKABLE or (format and suffix in _CORPUS_SUFFIXES):
        return "corpus"
    if format in ("json", "python") and re.match(r"\s*[\[{]\s*([\[({\"']|$)", first):
        return "corpus"
    if format == "columns" and find_separator(sample_lines(text)).tagged >= 0.8:
        return "corpus"
    sheet = sheets.find_sheet(text) if format == "table" else None
    has_header = sheet is not None and any(name in names.TEXT for name in sheet.header or ())
    return "table" if suffix in (".csv", ".tsv") or has_header else None


def key_of_lines(head: list[str], source: Source) -> Path:
    """Return where the records of JSON Lines have their text."""
    values = [(1, value) for value in map(_parsed_line, head) if isinstance(value, dict | list)]
    if not values or (
        source.options.text_key is None
        and any(isinstance(get(value, ("text",)), str) for _, value in values)
    ):
        return ("text",)
    return _told(objects.find_text([value for _, value in values], source), source)


def with_text(record: Any, path: Path) -> dict[str, Any] | None:
    """Return a record with the text at `path` under "text", or None if it has none there."""
    if path == ("text",) and isinstance(get(record, path), str):
        return dict(record)
    content = content_of(record, path)
    if content is None:
        return None
    if not isinstance(record, dict):
        return {"text": content.text}
    kept = {"original_text": record["text"]} if "text" in record else {}
    return record | kept | {"text": content.text}


def of_table(head: list[str], rest: Iterable[str], source: Source) -> Iterator[Text]:
    """Yield the rows of a table, which is read as a stream."""
    sheet = sheets.find_sheet("".join(head), is_whole=False) or sheets.one_column("".join(head))
    header = sheet.header or [str(i) for i in range(1, len(sheet.rows[0]) + 1)]
    path = objects.find_text([dict(zip(header, row, strict=True)) for row in sheet.rows], source)
    if len(header) > 1:
        _told(path, source)
    for line, row in sheets.read_rows(chain(head, rest), sheet):
        if isinstance(row, list):
            row = dict(zip(header, row, strict=True)) if len(row) > 1 else {"text": row[0]}
        yield line, row if isinstance(row, str) else with_text(row, path) or row


def of_corpus(text: str, source: Source) -> Iterator[Text]:
    """Yield the texts of a file that must be read whole, without any labels' markup."""
    text, suffix = normalize_line_ends(text), source.path.suffix.lower()
    format = detection.format_of(text, suffix) or detection.SUFFIXES.get(suffix)
    if format is None:
        raise source.error(None, "this is plain text. Give --format lines or --format text.")
    if format not in ("json", "python", "yaml"):
        for record in detection.READERS[format](text, source):
            words = record.text if record.tokens is None else record.text.rstrip()
            yield record.line, {"text": words}
        return
    if format == "yaml":
        values = [(1, parse_yaml(text, source))]
    else:
        values = (read_values if format == "json" else literals.read_values)(text, source)
    entries, path = objects.find_records(values, source)
    _told(path, source)
    for entry in entries:
        if entry.value is not None:
            yield entry.line, with_text(entry.value, path) or f'it has no "{name_of(path)}".'


def of_docs(source: Source) -> Iterator[Text]:
    """Yield the texts of a .spacy file."""
    return ((None, {"text": doc.text}) for doc in docbin.read(source, Vocab()))


def _are_json_lines(head: list[str]) -> bool:
    """Tell a record a line from an array, an indented object or a wrapper on one line."""
    filled = [line.strip() for line in head if line.strip()]
    if not filled:
        return True
    first = _parsed_line(filled[0])
    if len(filled) == 1:
        return isinstance(get(first, ("text",)), str) or (first is None and filled[0][0] != "[")
    return first is not None or not (filled[0].startswith("[") or filled[0][-1] in "{[,")


def _parsed_line(line: str) -> Any:
    with suppress(ValueError, RecursionError):
        return json.loads(line.lstrip("\ufeff"))
    return None


def _told(path: Path, source: Source) -> Path:
    if source.options.text_key is None and path not in (("text",), (0,)):
        warnings.warn(
            f"{source.path}: the text was taken from {name_of(path)!r}. The option --text-key of "
            "`annotate` names another key or column.",
            stacklevel=1,
        )
    return path
