"""The options of the commands that read text, and what they say of their reading."""

import functools
import inspect
from collections import defaultdict
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Annotated, Any

import spacy
from spacy.language import Language
from tqdm import tqdm
from typer import Argument, Option

from ..formats.corpus import FORMATS, Corpus
from ..formats.records import Options
from ..text.labelled import LabelledText
from ..tools.jobs import sources
from .terminal import say

_COLUMN_HELP = "The column of {}: its number, from 1, or its name."

Command = Callable[..., None]
Lang = Annotated[str | None, Option(help="The language whose tokenizer to use.  [default: en]")]
Model = Annotated[str | None, Option(help="A pipeline whose tokenizer to use.")]
Code = Annotated[Path | None, Option(help="A Python file that registers the pipeline's functions.")]
Encoding = Annotated[str | None, Option(help="The code page, such as cp1251.")]
TextKey = Annotated[str | None, Option(help="The key or column of the text or the tokens.")]
SavedPipeline = Annotated[str, Argument(help="A pipeline's folder or package.")]
PlainText = Annotated[
    Path, Argument(help="Text, JSON or a table: a file, a folder, or - for standard input.")
]
PlainFormat = Annotated[str | None, Option(help=f"One of {', '.join(sources.FORMATS)}.")]


def _flags(
    format: Annotated[str | None, Option(help=f"One of {', '.join(FORMATS)}.")] = None,
    encoding: Encoding = None,
    ignore_labels: Annotated[
        list[str] | None, Option(help="Labels or tags that mark no entities, between commas.")
    ] = None,
    token_column: Annotated[str | None, Option(help=_COLUMN_HELP.format("tokens"))] = None,
    tag_column: Annotated[str | None, Option(help=_COLUMN_HELP.format("tags"))] = None,
    text_key: TextKey = None,
    entities_key: Annotated[
        str | None, Option(help="The key or column of the annotations.")
    ] = None,
    label_names: Annotated[
        str | None, Option(help="The names of tags that are numbers, from 0, between commas.")
    ] = None,
    strict: Annotated[bool, Option("--strict", help="Make every repair an error.")] = False,
    schema: Annotated[
        str | None, Option(metavar="FILE", help="A JSON file that says how the data is laid out.")
    ] = None,
) -> Options:
    ignored = [label.strip() for labels in ignore_labels or () for label in labels.split(",")]
    return Options(
        format,
        encoding,
        list(filter(None, ignored)),
        _column(token_column),
        _column(tag_column),
        _column(text_key),
        _column(entities_key),
        None if label_names is None else [name.strip() for name in label_names.split(",")],
        strict,
        schema,
    )


def with_flags(name: str, make: Callable[..., Any]) -> Callable[[Command], Command]:
    """Give a command a flag for each argument of `make`, in the place of its parameter `name`."""

    def decorate(command: Command) -> Command:
        flags, own = (inspect.signature(function).parameters for function in (make, command))

        @functools.wraps(command)
        def run(*args: Any, **values: Any) -> None:
            made = make(**{flag: values.pop(flag) for flag in flags if flag in values})
            command(*args, **{name: made}, **values)

        parameters = [parameter for parameter in own.values() if parameter.name != name]
        parameters += [flag.replace(kind=flag.KEYWORD_ONLY) for flag in flags.values()]
        run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return run

    return decorate


with_options = with_flags("options", _flags)


def as_flags(options: Options) -> list[str]:
    """The arguments that give a command these options again."""
    flags = []
    for name, value in options._asdict().items():
        if value:
            words = ",".join(value) if isinstance(value, list) else str(value)
            flags += [f"--{name.replace('_', '-')}", *([] if value is True else [words])]
    return flags


def print_reading(corpus: Corpus) -> None:
    """Print how the data was read, with one example."""
    files: dict[str, list[Path]] = defaultdict(list)
    for path, reading in corpus.readings.items():
        files[reading].append(path)
    examples: dict[str | None, LabelledText] = {}
    for text, (path, _) in zip(corpus.texts, corpus.places, strict=True):
        if text.mentions:
            examples.setdefault(corpus.readings.get(path), text)
    for reading, paths in files.items():
        more = f" and {len(paths) - 1:,} more" if len(paths) > 1 else ""
        say(f"Read {paths[0]}{more} as {reading}.")
        if reading in examples:
            say(f"  For example, {_in_context(examples[reading])}")


def _in_context(labelled: LabelledText) -> str:
    """The words around the first entity, with the entities among them as [words](label)."""
    text, first = labelled.text, labelled.mentions[0]
    near = first.start - 40
    left = 0 if near < 0 else text.find(" ", near, first.start) + 1 or first.start
    right = min(first.end + 50, first.start + 150, len(text))
    right += len(text[right : right + 15].partition(" ")[0])
    shown = [mention for mention in labelled.mentions if mention.start < right]
    marks = [(min(end, right), f"]({label})") for _, end, label in reversed(shown)]
    marks += [(start, "[") for start, _, _ in shown]
    pieces, copied = [], left
    for offset, mark in sorted(marks, key=lambda mark: mark[0]):
        pieces += [text[copied:offset], mark]
        copied = offset
    words = "".join([*pieces, text[copied:right]]).split()
    return " ".join(["..."] * (left > 0) + words + ["..."] * bool(text[right:].strip()))


class Texts:
    """The texts of a source, read afresh at each pass. Bad records are named once and left out.

    count: how many texts the latest pass has given.
    """

    def __init__(self, source: sources.Source, max_length: int) -> None:
        self.source, self._max_length = source, max_length
        self.count = self._passes = 0

    def __iter__(self) -> Iterator[str]:
        return (text for text, _ in self.with_fields())

    def with_fields(self) -> Iterator[tuple[str, dict[str, Any]]]:
        """Yield each text that is not blank, with the other fields of its record."""
        self.count, self._passes = 0, self._passes + 1
        size = self.source.size or None
        with tqdm(total=size, unit="B", unit_scale=True, disable=None, leave=False) as bar:
            for chunk in self.source.chunks():
                for item in chunk.items:
                    try:
                        fields = item.parse(self._max_length)
                    except ValueError as error:
                        if self._passes == 1:
                            where = self.source.place(item.file, item.line)
                            say(f"Left out {where}: {error}", err=True)
                        continue
                    if (text := fields.pop("text")).strip():
                        self.count += 1
                        yield text, fields
                bar.update(chunk.size)
        if not self.count:
            raise ValueError(f"{self.source} holds no text that can be read. Check the input.")


def load_tokenizer(lang: Lang, model: Model) -> Language:
    if lang is not None and model is not None:
        raise ValueError("--lang and --model both choose the tokenizer. Give one of them.")
    try:
        return spacy.blank(lang or "en") if model is None else spacy.load(model)
    except ImportError as error:
        reason = str(error)
        if "[E048]" in reason:
            reason = "spaCy has no such language. Give a code such as de, or xx for any language."
        raise ValueError(f"The tokenizer of {model or lang!r} cannot be loaded: {reason}") from None


def _column(value: str | None) -> int | str | None:
    return int(value) if value is not None and value.isdecimal() else value
