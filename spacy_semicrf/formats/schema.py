"""A schema: where a file keeps its texts and spans, and how it counts. See docs/data.md."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from difflib import get_close_matches
from os import PathLike
from pathlib import Path
from types import UnionType
from typing import Any, Literal, NamedTuple, TypeVar, Union, get_args, get_origin

from ..text.textfile import read_text

Format = Literal[
    "spacy", "brat", "columns", "iob", "json", "xml", "inline", "inline_lines", "table", "python",
    "yaml", "brackets", "conllu", "parallel", "pubtator", "rasa", "webanno",
]  # fmt: skip
Tool = Literal[
    "label_studio", "prodigy", "argilla", "labelbox", "ubiai", "bioc", "bigbio", "snips", "dygie",
    "chat", "doccano",
]  # fmt: skip
Unit = Literal["characters", "tokens", "bytes", "utf16"]
Split = Literal["spaces", "characters", "words", "letters", "tokenizer"]
FORMATS: tuple[Format, ...] = get_args(Format)

# A path into a record, or a column's name or number.
Place = int | str | None
_T = TypeVar("_T")


class Options(NamedTuple):
    """The options of `read_corpus`."""

    format: str | None = None
    encoding: str | None = None
    ignore_labels: Sequence[str] = ()
    token_column: Place = None
    tag_column: Place = None
    text_key: Place = None
    entities_key: Place = None
    label_names: Sequence[str] | None = None
    strict: bool = False
    schema: Mapping[str, Any] | str | PathLike[str] | None = None


class _Written:
    def as_dict(self) -> dict[str, Any]:
        """Return the keys as a user would write them, without their defaults."""
        usual, written = vars(type(self)()), {}
        for key, item in vars(self).items():
            if item != usual[key] or key == "path":
                item = [rule.as_dict() for rule in item] if key == "spans" else item
                is_one = key in ("tool", "records", "tags", "spans") and len(item) == 1
                written[key] = item[0] if is_one else item
        return written


@dataclass
class Spans(_Written):
    """Where a record has spans, where each span has its parts, and how its offsets count."""

    path: str = "spans.*"
    start: Place = None
    end: Place = None
    length: Place = None
    range: Place = None
    quote: Place = None
    value: Place = None
    label: Place = None
    answer: str = "answer|correct"
    unit: Unit = "characters"
    first: int = 0
    inclusive: bool = False
    keep: dict[str, Any] = field(default_factory=dict)
    skip: dict[str, Any] = field(default_factory=dict)

    @property
    def has_offsets(self) -> bool:
        """Whether offsets place the spans, and not only their words."""
        return self.start is not None or self.range is not None


@dataclass
class Schema(_Written):
    """How to read one file. The last four fields are options that steer a guess."""

    format: Format | None = None
    encoding: str | None = None
    separator: str | None = None
    quoted: bool | None = None
    header: int | None = None
    tool: list[Tool] = field(default_factory=list)
    records: list[str] = field(default_factory=list)
    keep: dict[str, Any] = field(default_factory=dict)
    skip: dict[str, Any] = field(default_factory=dict)
    text: Place = None
    tokens: Place = None
    split: Split = "spaces"
    tags: list[int | str] = field(default_factory=list)
    outside: str | None = None
    sentence: Place = None
    document: Place = None
    position: Place = None
    markup: str | None = None
    spans: list[Spans] = field(default_factory=list)
    recount: bool = False
    ignore_labels: list[str] = field(default_factory=list)
    label_names: list[str] | None = None
    token_column: Place = None
    tag_column: Place = None
    text_key: Place = None
    entities_key: Place = None

    @property
    def says_where(self) -> bool:
        """Whether it says where the text or the annotations are, so that nothing is guessed."""
        return any((self.text, self.tokens, self.tags, self.spans, self.markup))

    @property
    def asked(self) -> Place:
        """Where the options say that the annotations are."""
        return self.entities_key or self.tag_column

    def __str__(self) -> str:
        return json.dumps(self.as_dict(), ensure_ascii=False)


def schema_of(options: Options) -> Schema:
    """Return the schema in the options, with the other options put into it."""
    given, name = _load(options.schema)
    for option, value in options._asdict().items():
        if option in ("ignore_labels", "label_names") and value is not None:
            if isinstance(value, str):
                raise ValueError(f"{option} takes a list: write {value.split(',')}.")
            value = list(value) if hasattr(value, "__iter__") else value
            if not _fits(value, list[str]):
                raise ValueError(f"{option} is {value!r:.60}. Give a list of strings.")
        if option == "format" and value not in (None, *FORMATS):
            raise ValueError(f"The format {value!r} is unknown. Use one of {FORMATS}.")
        if option == "ignore_labels" and value:
            value = [*_listed(given.get(option, [])), *value]
        if option not in ("strict", "schema") and value not in (None, []):
            given[option] = value
    schema = _build(Schema, given, name)
    hints = [key for key in given if key.endswith(("_key", "_column"))]
    if hints and schema.says_where:
        raise ValueError(f"{name} says where the text and spans are, so leave out {hints[0]}.")
    if sum(map(bool, (schema.tags, schema.spans, schema.markup))) > 1:
        raise ValueError(f"{name} may have only one of tags, spans and markup. Remove the others.")
    if schema.says_where and not (schema.tags or schema.spans or schema.markup):
        raise ValueError(f"{name} names no spans, tags or markup. Add one of these keys.")
    if schema.separator is not None and (not schema.separator or schema.separator[1:] not in " "):
        raise ValueError(f"{name} has the separator {schema.separator!r}. Give one character.")
    return schema


def _load(given: Any) -> tuple[dict[str, Any], str]:
    """Return the keys of a schema that is a dict, a tool's name, JSON, or a file of JSON."""
    name = "The schema"
    if given is None or given in get_args(Tool):
        return {} if given is None else {"tool": given}, name
    if isinstance(given, str | PathLike):
        if not str(given).lstrip().startswith("{"):
            name = f"The schema {given}"
            if not Path(given).is_file():
                tools = ", ".join(get_args(Tool))
                raise FileNotFoundError(f"{name} is no file. Give a JSON file, or one of {tools}.")
            given = read_text(Path(given))
        try:
            given = json.loads(given)
        except (ValueError, RecursionError) as error:
            raise ValueError(f"{name} is not valid JSON ({error}). Correct it.") from None
    if not isinstance(given, Mapping):
        raise ValueError(f'{name} is {given!r:.60}. Write it as {{"text": ..., "spans": ...}}.')
    return dict(given), name


def _build(kind: type[_T], given: Mapping[str, Any], name: str) -> _T:
    types: dict[str, Any] = {own.name: own.type for own in fields(kind)}  # type: ignore[arg-type]
    values = {}
    for key, value in given.items():
        if key not in types:
            near = get_close_matches(str(key), types, 1)
            cure = f"Did you mean {near[0]!r}?" if near else f"Use {', '.join(types)}."
            if kind is Schema and key in Spans.__annotations__:
                cure = 'It belongs inside "spans".'
            raise ValueError(f"{name} has the unknown key {key!r}. {cure}")
        if get_origin(types[key]) is list:
            value = _listed(value)
        if key == "spans":
            value = [_spans(item, name) for item in value]
        if not _fits(value, types[key]):
            wanted = str(types[key]).replace("typing.", "").replace("Literal", "one of ")
            wanted = "an object with a path" if key == "spans" else wanted
            raise ValueError(f"{name} has {given[key]!r:.60} as {key!r}. Give {wanted}.")
        values[key] = value
    return kind(**values)


def _spans(given: Any, name: str) -> Any:
    """A span's parts are "start", "end" and "label", unless the schema names others."""
    given = {"path": given} if isinstance(given, str) else given
    if not isinstance(given, Mapping):
        return given
    usual = {"label": "label"}
    if not given.keys() & {"start", "range", "quote", "value"}:
        usual["start"] = "start"
    if not given.keys() & {"length", "range", "quote", "value"}:
        usual["end"] = "end"
    return _build(Spans, usual | dict(given), name)


def _listed(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple) else [] if value is None else [value]


def _fits(value: Any, kind: Any) -> bool:
    origin, parts = get_origin(kind), get_args(kind)
    if origin is Literal:
        return value in parts
    if origin in (Union, UnionType):
        return any(_fits(value, part) for part in parts)
    if origin is list:
        return isinstance(value, list) and all(_fits(item, parts[0]) for item in value)
    return isinstance(value, origin or kind) and (kind is bool or not isinstance(value, bool))
