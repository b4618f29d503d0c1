"""The options of every command that reads labelled text."""

from collections import defaultdict
from pathlib import Path
from typing import Annotated

import spacy
from spacy.language import Language
from spacy.tokens import Span
from typer import Option

from ..formats.corpus import FORMATS, Corpus
from ..formats.records import Options, summarize
from .terminal import say

_COLUMN_HELP = "The column of {}: its number, from 1, or its name."

Lang = Annotated[str | None, Option(help="The language whose tokenizer to use.  [default: en]")]
Model = Annotated[str | None, Option(help="A pipeline whose tokenizer to use.")]
Code = Annotated[Path | None, Option(help="A Python file that registers the pipeline's functions.")]
Format = Annotated[str | None, Option(help=f"One of {', '.join(FORMATS)}.")]
Encoding = Annotated[str | None, Option(help="The code page, such as cp1251.")]
IgnoreLabels = Annotated[
    list[str] | None, Option(help="Labels or tags that mark no entities, between commas.")
]
TokenColumn = Annotated[str | None, Option(help=_COLUMN_HELP.format("tokens"))]
TagColumn = Annotated[str | None, Option(help=_COLUMN_HELP.format("tags"))]
TextKey = Annotated[str | None, Option(help="The key or column of the text or the tokens.")]
EntitiesKey = Annotated[str | None, Option(help="The key or column of the annotations.")]
LabelNames = Annotated[
    str | None, Option(help="The names of tags that are numbers, from 0, between commas.")
]
Strict = Annotated[bool, Option("--strict", help="Make every repair an error.")]


def reading_options(
    format: Format,
    encoding: Encoding,
    ignore_labels: IgnoreLabels,
    token_column: TokenColumn,
    tag_column: TagColumn,
    text_key: TextKey = None,
    entities_key: EntitiesKey = None,
    label_names: LabelNames = None,
    strict: Strict = False,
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
    )


def print_reading(corpus: Corpus, *, repairs: bool = True, err: bool = False) -> None:
    """Print how the data was read, with one example and, unless told not to, the repairs."""
    files: dict[str, list[Path]] = defaultdict(list)
    for path, reading in corpus.readings.items():
        files[reading].append(path)
    examples: dict[str | None, Span] = {}
    for doc, (path, _) in zip(corpus.docs, corpus.places, strict=True):
        if corpus.readings.get(path) not in examples and doc.ents:
            examples[corpus.readings.get(path)] = doc.ents[0]
    for reading, paths in files.items():
        more = f" and {len(paths) - 1:,} more" if len(paths) > 1 else ""
        say(f"Read {paths[0]}{more} as {reading}.", err=err)
        if reading in examples:
            say(f"  For example, {_in_context(examples[reading])}", err=err)
    if repairs:
        say(*summarize(corpus.repairs).splitlines(), err=err)


def _in_context(entity: Span) -> str:
    """The tokens around an entity, with the entities among them as [words](label)."""
    doc, pieces = entity.doc, []
    first, last = max(entity.start - 6, 0), min(entity.end + 10, entity.start + 30, len(doc))
    for token in doc[first:last]:
        is_last = token.i + 1 == last or doc[token.i + 1].ent_iob_ != "I"
        opening = "[" if token.ent_iob_ == "B" else ""
        closing = f"]({token.ent_type_})" if token.ent_type_ and is_last else ""
        pieces.append(f"{opening}{token.text}{closing}{token.whitespace_}")
    return " ".join(["..."] * (first > 0) + "".join(pieces).split() + ["..."] * (last < len(doc)))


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
