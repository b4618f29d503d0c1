"""Which column of a table holds the tokens, the tags and the numbers of sentences."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain, pairwise
from typing import Any

from ..columns import Row, Table, index_of, name_of
from ..records import Source, share
from ..schema import Place, Schema
from ..tags import OUTSIDE_WORDS, UNKNOWN_TAGS, is_tag, resembles_tag
from .proofs import RefusalError
from .tags import holds_chunks, outside_tag

_TOKEN_NAME = re.compile("(token|word|form|text)s?")
_TAG_NAME = re.compile("(ner?|entity|iob2?|bio)?(tag|label|type)s?|ner?|entity|entities|iob2?|bio")
_SENTENCE_NAME = re.compile("sent(ence)?(id|idx|index|no|num|number)?")
_DOCUMENT_NAME = re.compile("doc(ument)?(id|idx|index|no|num|number)?")
_SYNTAX_NAME = re.compile("([ux]?pos|chunk)(tags?)?")
_MAX_TITLE_ROWS = 20


def _find_header(rows: Sequence[Row], asked: Sequence[Place]) -> int:
    """Return the last row, from 1, that names columns above the first row with a tag, or 0."""
    given = {name_of(column) for column in asked if isinstance(column, str)}
    header = 0
    for number, (_, cells) in enumerate(rows[:_MAX_TITLE_ROWS], 1):
        if not cells or cells[0].startswith("#"):
            continue
        if any(resembles_tag(cell.strip()) for cell in cells):
            break
        names = {name_of(cell) for cell in cells} - {""}
        has_token = any(_TOKEN_NAME.fullmatch(name) for name in names)
        has_tag = any(_TAG_NAME.fullmatch(name) for name in names)
        # Labels may have no prefix, and then "word NOUN" or "Ford ENTITY" is a row of data.
        has_label = any(c.isupper() and not _SYNTAX_NAME.fullmatch(name_of(c)) for c in cells)
        is_data = has_label and not (has_token and all(map(str.isupper, cells)))
        if has_token and has_tag:
            return number
        if given & names or ((has_token or has_tag) and not is_data):
            header = number
    return header


def propose(table: Table, source: Source) -> Schema:
    """Assign the columns by the options, then by the header, then by their content."""
    schema = source.schema
    tokens = schema.tokens or schema.token_column or schema.text_key
    asked = [tokens, schema.tags[0] if schema.tags else schema.asked]
    header = _find_header(table.rows, asked) if schema.header is None else schema.header
    rows, columns = table.body(header, source)
    if not columns or (schema.tokens and schema.tags):
        return replace(schema, header=header)
    names = table.header(header)[: len(columns)]
    counts = [Counter(map(str.strip, column)) for column in columns]

    def named(pattern: re.Pattern[str]) -> list[int]:
        return [i for i, name in enumerate(names) if pattern.fullmatch(name)]

    token, tag = (index_of(column, names, len(columns), source) for column in asked)
    if token is None:
        # Beside a column "token", one named "text" repeats the whole sentence.
        candidates = sorted(named(_TOKEN_NAME), key=lambda i: _holds_sentences(counts[i]))
        token = next((i for i in candidates if i != tag), None)
    other_tags: list[int] = []
    if tag is None:
        found, by_name = _tag_columns(counts, token), named(_TAG_NAME)
        tag = next(chain((i for i in by_name if i in found), found, reversed(by_name)), None)
        other_tags = [i for i in found if i != tag and all(map(is_tag, counts[i]))]
    if tag is None or (asked[1] is None and holds_chunks(counts[tag])):
        other = _column_without_o(counts, token, source)
        tag = tag if other is None else other
    if tag is None:
        problem = (
            "no column holds tags such as O and B-PER. If each row has a token and its label, set "
            f"tag_column to {len(columns)}, or to whichever column has the labels."
        )
        nearest = replace(schema, header=header, tokens=1, tags=[len(columns)])
        raise RefusalError(source.error(None, problem), nearest, [own[0] for own in columns])
    texts = (i for i in named(_TOKEN_NAME) if i != token and _holds_sentences(counts[i]))
    sentence = next(chain((i for i in named(_SENTENCE_NAME) if any(counts[i])), texts), None)
    document = next(iter(named(_DOCUMENT_NAME)), None)
    if token is None:
        token = _token_column(counts, {tag, sentence, document, *other_tags, *named(_SYNTAX_NAME)})
    if token is None or token == tag or not any(counts[token]):
        cure = "Add one, or name it with the option token_column."
        raise source.error(None, f"there is no column of tokens. {cure}")
    position = None
    blanks = sum(not any(cells) for _, cells in rows[:-1]) if token else 0
    for i in range(token):
        if i not in (tag, sentence, document) and all(map(_is_number, counts[i])):
            steps = Counter(int(b.strip()) - int(a.strip()) for a, b in pairwise(columns[i]))
            changes, restarts = steps.total() - steps[0], min(steps, default=0) < 0
            # The parts of a word share its number, which changes too often to be a sentence's.
            if steps[1] > steps[0] or (restarts and blanks and 3 * changes > steps.total()):
                position = i
            elif sentence is None and changes > blanks and not (names and (restarts or blanks)):
                sentence = i
    ids: dict[str, Any] = {"sentence": sentence, "document": document, "position": position}
    ids = {key: i + 1 for key, i in ids.items() if i is not None and not getattr(schema, key)}
    outside = outside_tag(counts[tag], source) if schema.outside is None else schema.outside
    tags: list[int | str] = [i + 1 for i in (tag, *other_tags)]
    return replace(schema, header=header, tokens=token + 1, tags=tags, outside=outside, **ids)


def _holds_sentences(count: Counter[str]) -> bool:
    return share(lambda cell: cell.count(" ") > 1, count) > 0.5


def names_tokens_and_tags(cells: Sequence[str]) -> bool:
    """Tell whether a row is the header of a table with a token in each row."""
    names = [name_of(cell) for cell in cells]
    return bool({"token", "word"}.intersection(names)) and any(map(_TAG_NAME.fullmatch, names))


def _is_number(cell: str) -> bool:
    return cell.isascii() and cell.isdecimal() and len(cell) < 19


def _tag_columns(counts: list[Counter[str]], token: int | None) -> list[int]:
    """Return the columns of tags: those with entities first, and syntactic chunks only alone."""
    shares = {}
    for i, count in enumerate(counts):
        tags = sum(n for cell, n in count.items() if is_tag(cell))
        if tags and i != token:
            shares[i] = (tags + sum(count[mark] for mark in UNKNOWN_TAGS)) / count.total()
    # Where labels have no prefix, only the Os show the column.
    best = max(shares.values(), default=0)
    found = [i for i, own in shares.items() if own >= max(0.05, min(0.5, best))]
    if len(found) == len(counts) > 1:
        del found[0]
    found = [i for i in found if not holds_chunks(counts[i])] or found
    # Beside a column with O or B-PER, one with NN-B holds parts of speech.
    found = [i for i in found if any(map(resembles_tag, counts[i]))] or found
    return sorted(found, key=lambda i: set(counts[i]) == {"O"})


def _column_without_o(counts: list[Counter[str]], token: int | None, source: Source) -> int | None:
    """Return the last column that has few values, and mostly 0 or a word such as OTHER."""
    for i in reversed(range(len(counts))):
        commonest, n = counts[i].most_common(1)[0]
        has_few = 1 < len(counts[i]) <= 10 + counts[i].total() / 10
        if i == token or len(counts) == 1 or not has_few:
            continue
        if source.schema.label_names and _is_number(commonest):
            return i
        is_outside = commonest == "0" or OUTSIDE_WORDS.fullmatch(commonest)
        if is_outside and n > 1 and 3 * n >= counts[i].total():
            return i
    return None


def _token_column(counts: list[Counter[str]], taken: set[int | None]) -> int | None:
    """Return the first column whose words are about as varied as any, or else the last."""
    free = [i for i in range(len(counts)) if i not in taken and any(counts[i])]
    variety = {i: sum(any(map(str.isalpha, cell)) for cell in counts[i]) for i in free}
    most = max(variety.values(), default=0)
    return next((i for i in free if variety[i] >= most / 2 > 0), max(free, default=None))
