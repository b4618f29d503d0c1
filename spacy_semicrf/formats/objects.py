"""The reader of records, whichever syntax held them: JSON, Python, YAML, a table or XML.

It obeys the schema of its source, and guesses nothing.
"""

import re
from collections.abc import Callable, Iterator
from itertools import groupby
from typing import Any, NamedTuple

from . import lines, markup, tools
from .label_names import find_names
from .paths import Node, as_number, getter, is_empty, keys_of, parsed, select
from .records import IN_MEMORY, Entry, Kind, Mention, Record, Source, excerpt, of_words
from .schema import Place, Schema
from .spans import Content, is_wanted, spans_of, to_record
from .strings import is_sentence
from .tags import decode, join_tagged_spans, read_scheme, standardize, to_records

_SPLITS: dict[str, Callable[[str], list[str]]] = {
    # PaddleNLP's data has the control character 2 in the place of spaces.
    "spaces": lambda text: text.split("\2") if "\2" in text else re.findall(r"[^ \t\r\n]+", text),
    "characters": list,
    "words": re.compile(r"\w+|\S").findall,
    "letters": re.compile(r"\S").findall,
}


class Objects(NamedTuple):
    """A file's outermost values, each with its line. The items of an array count as such."""

    values: list[tuple[int, Any]]


def read(data: Objects, source: Source) -> list[Record]:
    """Return the records."""
    schema = source.schema
    entries = [own for path in schema.records or ["."] for own in entries_at(data, path, source)]
    if not entries and data.values:
        raise source.error(None, f"nothing is at {schema.records}. Correct the schema's records.")
    if schema.sentence is not None:
        entries = sentences_of(entries, schema.sentence)
    for entry in entries if schema.keep or schema.skip else ():
        if not is_wanted(Node(entry.value), schema.keep, schema.skip):
            entry.left_out = Kind.SKIPPED, "the schema leaves it out"
    tools.adapt(schema.tool, entries, source)
    return read_entries(entries, source)


def entries_at(data: Objects, path: str, source: Source) -> list[Entry]:
    """Return the values at a path, each with the nearest line that is known."""
    if path == ".":
        # Python's own pairs count as Python does.
        in_memory = source.path is IN_MEMORY
        return [Entry(n, own, is_exact=in_memory and type(own) is list) for n, own in data.values]
    found = ((line, node) for line, value in data.values for node in select(Node(value), path))
    return [Entry(_line_of(node, source) or line, node.value) for line, node in found]


def _line_of(node: Node, source: Source) -> int | None:
    return node.parent and (source.lines.get(id(node.value)) or _line_of(node.parent, source))


def sentences_of(tokens: list[Entry], path: Place) -> list[Entry]:
    """Gather records that are one token each into lists, by the id at a path."""
    current = None

    def sentence(entry: Entry) -> object:
        nonlocal current
        current = current if is_empty(own := Node(entry.value).get(path)) else own
        return current

    groups = (list(group) for _, group in groupby(tokens, sentence))
    return [Entry(group[0].line, [entry.value for entry in group]) for group in groups]


def read_entries(entries: list[Entry], source: Source) -> list[Record]:
    """Return the records of entries that any tool's adapter has seen."""
    schema = source.schema
    texts = list(_with_texts(entries, source))
    if schema.tags:
        return _read_tags(texts, source)
    if schema.markup is None:
        return _read_spans(texts, source)
    if lines.mark_of(schema.markup):
        marked = [(entry.line, content.text) for entry, content in texts]
        return list(to_records(lines.read_marked(marked, source), source))
    if schema.markup == markup.TAGS:
        return [markup.untagged(content.text, entry.line, source) for entry, content in texts]
    return [markup.unbracketed(own.text, schema.markup, entry.line, source) for entry, own in texts]


def content_of(value: Any, is_text: bool = False) -> Content | None:
    """Return a text or a list of tokens. Unless it `is_text`, a string may hold such a list."""
    items = value if is_text else parsed(value)
    if is_tokens(items) and (items or not isinstance(value, str)):
        # spaCy has no empty token, so a space stands for one.
        return Content([" " if item is None or item == "" else str(item) for item in items])
    return Content(value) if isinstance(value, str) else None


def content_at(record: Any, path: Place) -> Content | None:
    """Return the text or the tokens at a path in a record."""
    return content_of(Node(record).get(path))


def is_tokens(value: Any) -> bool:
    """Tell a list of tokens, with perhaps a number or a gap among them, from one of sentences."""
    if not isinstance(value, list) or not {list, dict}.isdisjoint(map(type, value)):
        return False
    strings = [item for item in value if isinstance(item, str)]
    sentences = sum([is_sentence(own) for own in strings[:20] if " " in own or not own.isascii()])
    return (2 * len(strings) > len(value) or not value) and 2 * sentences <= len(strings[:20])


def _with_texts(entries: list[Entry], source: Source) -> Iterator[tuple[Entry, Content]]:
    schema, above = source.schema, None
    path = schema.tokens or schema.text or "text"
    for entry in entries:
        value = entry.value
        if report := entry.left_out or entry.note:
            source.report(report[0], entry.line, report[1])
        if entry.left_out or value is None or value == []:
            continue
        content = content_of(Node(value).get(path), schema.tokens is None)
        # A spreadsheet with a span in each row may give the text in the first of them only.
        spans = spans_of(entry, source) if content and not content.text else ()
        if above and any(rule.path == "." and span.labels for span, rule in spans):
            content = above
        if content is None:
            problem = f"{excerpt(value)} is not a record with a text in {path!r}"
            if isinstance(value, dict):
                problem = f'the record with the keys {excerpt(list(value))} has no "{path}"'
            source.report(Kind.BAD, entry.line, f"{problem}. Add its text, or delete it.")
        elif schema.format == "table" and not content.text.strip():
            source.report(Kind.SKIPPED, entry.line, "the row has no text")
        else:
            above = content
            yield entry, content


def _read_spans(texts: list[tuple[Entry, Content]], source: Source) -> list[Record]:
    schema, records = source.schema, []
    found = [spans_of(entry, source) for entry, _ in texts]
    labels = (label for spans in found for span, _ in spans for label in span.labels)
    names = None
    if {type(label) for label in labels} == {int}:
        names = find_names(last_key(schema.spans[0].path), source) or ()
        if not names:
            detail = (
                "the labels are numbers, and their names are not in the file, so the numbers "
                "serve as labels. The option label_names names them, from 0"
            )
            source.report(Kind.GUESSED, None, detail)
    for (entry, content), spans in zip(texts, found, strict=True):
        if not spans and _is_silent(entry, schema):
            source.report(Kind.UNLABELLED, entry.line, f"its keys are {excerpt(list(entry.value))}")
        records.append(to_record(entry, content, spans, names, source))
    return join_tagged_spans(records, source)


def _is_silent(entry: Entry, schema: Schema) -> bool:
    """Tell whether a record lacks even an empty list of spans."""
    if entry.complete or entry.partial or not isinstance(entry.value, dict):
        return False
    keys = [keys_of(rule.path)[:1] for rule in schema.spans]
    is_absent = all(own and own[0] not in entry.value for own in keys)
    return is_absent and [] not in entry.value.values()


def last_key(path: int | str) -> str:
    """Return the last key of a path that is a name, or ""."""
    return next((key for key in reversed(keys_of(str(path))) if not key.isdigit()), "")


def words_of(content: Content, split: str, source: Source) -> list[str]:
    """Return a record's own tokens, or else its text cut in the named way."""
    if content.words is not None:
        return content.words
    return [word or " " for word in _SPLITS.get(split, source.tokenize)(content.text)]


def tags_in(value: Any) -> list[str] | None:
    """Return the tags in a list or a string."""
    if isinstance(value := parsed(value), str):
        return re.findall(r"[^\s,;\x02]+", value)
    if not isinstance(value, list) or not {list, dict, bool}.isdisjoint(map(type, value)):
        return None
    # spaCy writes None for an unknown tag, and a data frame writes 3 as 3.0.
    return [
        tag.strip() if isinstance(tag, str) else "-" if is_empty(tag) else str(as_number(tag))
        for tag in value
    ]


def _read_tags(texts: list[tuple[Entry, Content]], source: Source) -> list[Record]:
    """The tags' scheme is that of the whole file."""
    schema, get = source.schema, getter(source.schema.tags[0])
    sentences = [
        (entry.line, words_of(content, schema.split, source), tags_in(get(Node(entry.value))) or [])
        for entry, content in texts
    ]
    tagged = lines.read_pairs(sentences, source)
    tags = standardize(tagged.tags, source, last_key(schema.tags[0]))
    scheme, records, end = read_scheme(tags, tagged.lines, source), [], 0
    for (entry, _), (_, words, _) in zip(texts, sentences, strict=True):
        own = slice(end, end := end + len(words))
        if words:
            mentions = decode(tags[own], tagged.lines[own], {0}, scheme)
            records.append(_spaced(entry, words, mentions, schema))
    return records


def _spaced(entry: Entry, words: list[str], mentions: list[Mention], schema: Schema) -> Record:
    """Take the spaces between the tokens from the text, if it is these tokens and whitespace."""
    text, starts, ends = Node(entry.value).get(schema.text), [], [0]
    for word in words if isinstance(text, str) else ():
        start = text.find(word, ends[-1])
        if start < 0 or text[ends[-1] : start].strip():
            break
        starts.append(start)
        ends.append(start + len(word))
    if len(starts) < len(words) or text[ends[-1] :].strip():
        return of_words(entry.line, words, mentions)
    if schema.split != "spaces":
        mentions = [m._replace(start=starts[m.start], end=ends[m.end]) for m in mentions]
        return Record(entry.line, text, mentions)
    spaces = [end < start for end, start in zip(ends[1:], [*starts[1:], 0], strict=True)]
    return of_words(entry.line, words, mentions, spaces=spaces)
