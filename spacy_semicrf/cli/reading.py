"""The options of every command that reads labelled text."""

from pathlib import Path
from typing import Annotated

import spacy
from spacy.language import Language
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


def reading_options(
    format: Format,
    encoding: Encoding,
    ignore_labels: IgnoreLabels,
    token_column: TokenColumn,
    tag_column: TagColumn,
) -> Options:
    ignored = [label.strip() for labels in ignore_labels or () for label in labels.split(",")]
    return Options(
        format, encoding, list(filter(None, ignored)), _column(token_column), _column(tag_column)
    )


def print_reading(corpus: Corpus, *, repairs: bool = True, err: bool = False) -> None:
    """Print how the data was read, with one example and, unless told not to, the repairs."""
    entities = sum(len(doc.ents) for doc in corpus.docs)
    say(f"Read {len(corpus.docs):,} documents with {entities:,} entities", err=err)
    if repairs:
        say(*summarize(corpus.repairs).splitlines(), err=err)


def load_tokenizer(lang: Lang, model: Model) -> Language:
    if lang is not None and model is not None:
        raise ValueError("--lang and --model both choose the tokenizer. Give one of them.")
    try:
        return spacy.blank(lang or "en") if model is None else spacy.load(model)
    except ImportError as error:
        raise ValueError(f"The tokenizer of {model or lang!r} cannot be loaded: {error}") from None


def _column(value: str | None) -> int | str | None:
    return int(value) if value is not None and value.isdecimal() else value
