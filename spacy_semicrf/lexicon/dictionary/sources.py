"""The names and ids in a dictionary's source: an iterable, a list of lines, a table or patterns."""

import io
import json
import re
import warnings
from collections.abc import Iterable, Iterator, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from ...text import tables
from ...text.textfile import MAX_NESTING, read_text

Entry = tuple[str, str | None]
Source = str | PathLike[str] | Iterable[Any]

_GAPS = re.compile(r"[\s\x00-\x1f\x7f-\x9f]+")
_NAME_HEADER = re.compile(
    r"(\w+[ _])?(names?|entry|entries|terms?|text|alias|synonym|phrase|pattern)"
)
_ID_HEADER = re.compile(r"(\w+[ _])?(ids?|identifier|code|cui|qid|key|uri)")
_CODE = re.compile(r"\S*\d\S*")
_QUOTED = re.compile(r'"((?:[^"]|"")*)"')
_QUOTED_BREAK = re.compile(r'(?<![^\t\n])"[^"\t\n]*\n[^"\t]*"(?![^\t\n])')
_MARKUP = re.compile(r"\s*<(\?xml|!doctype|html|\w+[^<>]*>.*</\w+>\s*$)", re.IGNORECASE | re.DOTALL)
_WORD_KEYS = {"ORTH", "TEXT", "LOWER", "NORM"}
_CURE = "Give one name a line, a CSV or TSV file of names and ids, or entity_ruler patterns."
_TOO_DEEP = f"this record is nested too deeply. {_CURE}"


def read_entries(source: Source, place: str) -> list[Entry]:
    """The distinct entries of a source, in order. `place` names the source in messages."""
    if isinstance(source, str | PathLike):
        if not (path := Path(source)).exists() or path.is_dir():
            raise FileNotFoundError(f"{path} is no file. Give a dictionary's path, or a list.")
        entries = _file_entries(read_text(path), path)
    elif isinstance(source, io.TextIOBase):
        entries = _file_entries(source.read(), Path(str(getattr(source, "name", place))))
    elif isinstance(source, Iterable) and not isinstance(source, bytes):
        entries = _item_entries(source.items() if isinstance(source, Mapping) else source, place)
    else:
        raise ValueError(f"{place} is {source!r}. Give a path, or names, or (name, id) pairs.")
    cleaned = ((_GAPS.sub(" ", name).strip(), id_) for name, id_ in entries)
    distinct = list(dict.fromkeys(entry for entry in cleaned if entry[0]))
    if not distinct:
        raise ValueError(f"{place} holds no names. {_CURE}")
    return distinct


def _file_entries(text: str, path: Path) -> Iterable[Entry]:
    lines = text.split("\n")
    filled = [line for line in lines[:200] if line.strip()]
    if path.suffix.lower() in (".json", ".jsonl") or re.match(r'\s*(\[\s*[{"]|\{\s*")', text):
        return _item_entries(json_items(text, path), str(path))
    if _MARKUP.match(text):
        raise ValueError(f"{path} is HTML or XML, not a list. {_CURE}")
    if 2 * sum("\t" in line.strip() for line in filled) > len(filled) or (
        path.suffix.lower() == ".tsv" and "\t" in text
    ):
        return _table_entries(_tsv_rows(text), path)
    if path.suffix.lower() in (".csv", ".tsv"):
        return _table_entries(_csv_rows(text, path), path)
    if filled and filled[0].strip().lower() in ("name", "names"):
        lines.remove(filled[0])
    return ((line, None) for line in lines)


def json_items(text: str, path: Path) -> list[Any]:
    is_array = text.lstrip().startswith("[")
    items: list[Any] = []
    for number, line in enumerate([text] if is_array else text.split("\n")):
        try:
            items += json.loads(line) if is_array else [json.loads(line)] if line.strip() else []
        except RecursionError:
            raise ValueError(f"{path}, line {number + 1}: {_TOO_DEEP}") from None
        except ValueError as error:
            number += getattr(error, "lineno", 1)
            raise ValueError(f"{path}, line {number}: this is no JSON record. {_CURE}") from None
    return items


def _item_entries(items: Iterable[Any], place: str) -> Iterator[Entry]:
    left_out = 0
    for number, item in enumerate(items, 1):
        if not isinstance(item, str) and _is_too_deep(item):
            raise ValueError(f"{place}, item {number}: {_TOO_DEEP}")
        match item:
            case str(name):
                yield name, None
            case [str(name), str() | int() | None as id_]:
                yield name, _id(id_)
            case {"pattern": str(name)}:
                yield name, _id(item.get("id"))
            case {"pattern": [*tokens]} if all(map(plain_word, tokens)):
                yield " ".join(map(plain_word, tokens)), _id(item.get("id"))
            case {"pattern": [*_]}:
                left_out += 1
            case _:
                raise ValueError(
                    f"{place}, item {number}: {item!r:.80} is not a name, a (name, id) pair or an "
                    "entity_ruler pattern. Correct it or remove it."
                )
    if left_out:
        warnings.warn(
            f"{place}: {left_out:,} token patterns were left out, as they are more than plain "
            "words. An entity_ruler can still apply them.",
            stacklevel=2,
        )


def _is_too_deep(item: Any) -> bool:
    """Python's parser takes deeper records than Python can print."""
    level = [item]
    for _ in range(MAX_NESTING):
        containers = {id(v): v for v in level if isinstance(v, list | tuple | dict)}.values()
        level = [v for c in containers for v in (c.values() if isinstance(c, dict) else c)]
        if not level:
            return False
    return True


def plain_word(token: Any) -> str:
    """The word of a token pattern such as {"LOWER": "oslo"}, or "" for any other pattern."""
    match list(token.items()) if isinstance(token, dict) else None:
        case [(str(key), str(word))] if key.upper() in _WORD_KEYS:
            return word
    return ""


def _id(value: Any) -> str | None:
    return None if value is None else str(value).strip() or None


Rows = list[tuple[int, list[str]]]


def _tsv_rows(text: str) -> Rows:
    # Names may hold bare quotes, so only a cell that is quoted from end to end is unquoted.
    def unquoted(cell: str) -> str:
        return match[1].replace('""', '"') if (match := _QUOTED.fullmatch(cell)) else cell

    # A line break within a quoted cell waits as a carriage return, so that its row stays whole.
    joined = _QUOTED_BREAK.sub(lambda cell: cell[0].replace("\n", "\r"), text)
    rows, number = [], 1
    for line in joined.split("\n"):
        rows.append((number, list(map(unquoted, line.split("\t")))))
        number += 1 + line.count("\r")
    return rows


def _csv_rows(text: str, path: Path) -> Rows:
    dialects = [tables.Dialect(f"{separator} ", quoted=False) for separator in ";,|"]
    sample = tables.sniff(_QUOTED.sub("x", text[:100_000]), dialects, lambda own: own.regular)
    separator = sample.dialect.separator if sample.regular >= 0.5 else "\t "
    rows: Rows = []
    for line, cells in tables.rows(io.StringIO(text), tables.Dialect(separator)):
        if isinstance(cells, str):
            raise ValueError(f"{path}, line {line}: {cells}")
        rows += [(line, cells)] * (cells[:1] != ["sep="])
    return rows


def _table_entries(rows: Rows, path: Path) -> Iterator[Entry]:
    for _, cells in rows:
        while cells and not cells[-1].strip():
            cells.pop()
    rows = [row for row in rows if row[1]]
    skipped, name, id_, width = _layout([cells for _, cells in rows[:200]], path)
    for number, cells in rows[skipped:]:
        if len(cells) > width:
            raise ValueError(
                f"{path}, line {number}: {len(cells)} columns, where {width} are expected. Quote "
                "the names that hold the separator, or add a header row with `name` and `id`."
            )
        cells += [""] * (width - len(cells))
        yield cells[name], None if id_ is None else _id(cells[id_])


def _layout(rows: list[list[str]], path: Path) -> tuple[int, int, int | None, int]:
    """The rows above the entries, the columns of the names and the ids, and the table's width."""
    widest = max(map(len, rows), default=0)
    for number, cells in enumerate(rows[:10]):
        heads = [cell.strip().lower() for cell in cells]
        names = [i for i, head in enumerate(heads) if _NAME_HEADER.fullmatch(head)]
        ids = [i for i, head in enumerate(heads) if _ID_HEADER.fullmatch(head)]
        if len(cells) == 2 and bool(names) != bool(ids) and not any(map(_CODE.fullmatch, heads)):
            names, ids = names or [1 - ids[0]], ids or [1 - names[0]]
        is_lone_header = widest == 1 and heads[0] in ("name", "names")
        if names and (ids or len(cells) > 2 or is_lone_header):
            return number + 1, names[0], ids[0] if ids else None, len(cells)
        if len(cells) > 1:
            break
    ids_first = _are_ids_first([cells for cells in rows if len(cells) == 2], path)
    return 0, int(ids_first), int(not ids_first), 2


def _are_ids_first(pairs: list[list[str]], path: Path) -> bool:
    """Without a header names come first, unless codes stand before phrases. Any doubt is told."""
    columns = [[cells[i].strip() for cells in pairs if cells[i].strip()] for i in (0, 1)]
    codes = [2 * sum(map(bool, map(_CODE.fullmatch, own))) > len(own) for own in columns]
    phrases = [any(" " in cell for cell in own) for own in columns]
    signs = codes == [True, False], phrases == [False, True]
    repeats = 2 * len(set(columns[0])) < len(set(columns[1]))
    if any(signs) or repeats:
        name, id_ = pairs[0][::-1] if all(signs) else pairs[0]
        warnings.warn(
            f"{path} has no header, and {name!r:.60} was read as a name with the id {id_!r:.60}. "
            "To be sure of the order, add a first row with `name` and `id`.",
            stacklevel=2,
        )
    return all(signs)
