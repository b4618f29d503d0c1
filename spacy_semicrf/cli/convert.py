"""`spacy semicrf convert`: any labelled data as .spacy files."""

import os
import random
import tempfile
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import spacy
import typer
from spacy.language import Language
from spacy.tokens import Doc, DocBin
from typer import Argument, Option

from ..formats.corpus import FORMATS, input_files, load_corpus
from ..formats.records import Options, summarize

_COLUMN_HELP = "The column of {}: its number, from 1, or its name."


def convert(
    source: Annotated[Path, Argument(help="A file or a folder of labelled text.")],
    output: Annotated[Path, Argument(help="The .spacy file to write.")],
    *,
    dev: Annotated[Path | None, Option(help="Move some documents to this .spacy file.")] = None,
    dev_share: Annotated[
        float | None, Option(help="The share of documents for --dev.  [default: 0.2]")
    ] = None,
    seed: Annotated[int, Option(help="The seed of the split.")] = 0,
    lang: Annotated[
        str | None, Option(help="The language whose tokenizer to use.  [default: en]")
    ] = None,
    model: Annotated[str | None, Option(help="A pipeline whose tokenizer to use.")] = None,
    format: Annotated[str | None, Option(help=f"One of {', '.join(FORMATS)}.")] = None,
    encoding: Annotated[str | None, Option(help="The code page, such as cp1251.")] = None,
    ignore_labels: Annotated[
        list[str] | None, Option(help="Labels or tags that mark no entities, between commas.")
    ] = None,
    token_column: Annotated[str | None, Option(help=_COLUMN_HELP.format("tokens"))] = None,
    tag_column: Annotated[str | None, Option(help=_COLUMN_HELP.format("tags"))] = None,
) -> None:
    """Convert labelled text to .spacy, and optionally split it by document."""
    if dev_share is not None and (dev is None or not 0 < dev_share < 1):
        raise ValueError("--dev-share takes a number between 0 and 1, and needs --dev FILE.")
    outputs = [output] if dev is None else [output, dev]
    _check_outputs(outputs, source)
    ignored = [label.strip() for labels in ignore_labels or () for label in labels.split(",")]
    options = Options(
        format, encoding, list(filter(None, ignored)), _column(token_column), _column(tag_column)
    )
    corpus = load_corpus(source, _load_tokenizer(lang, model), options)
    if corpus.repairs:
        typer.echo(summarize(corpus.repairs), err=True)
    parts = [corpus.docs] if dev is None else _split(corpus.docs, dev_share or 0.2, seed, source)
    _write(dict(zip(outputs, parts, strict=True)))
    for path, docs in zip(outputs, parts, strict=True):
        entities = sum(len(doc.ents) for doc in docs)
        typer.echo(f"Wrote {path}: {len(docs):,} documents, {entities:,} entities")


def _column(value: str | None) -> int | str | None:
    return int(value) if value is not None and value.isdecimal() else value


def _load_tokenizer(lang: str | None, model: str | None) -> Language:
    if lang is not None and model is not None:
        raise ValueError("--lang and --model both choose the tokenizer. Give one of them.")
    try:
        return spacy.blank(lang or "en") if model is None else spacy.load(model)
    except ImportError as error:
        raise ValueError(f"The tokenizer of {model or lang!r} cannot be loaded: {error}") from None


def _check_outputs(outputs: list[Path], source: Path) -> None:
    if len({os.path.realpath(path) for path in outputs}) < len(outputs):
        raise ValueError(f"{outputs[0]} is given for both parts. Give --dev another name.")
    inputs = [path for path in input_files(source) if path.exists()]
    for path in outputs:
        if path.exists() and any(map(path.samefile, inputs)):
            raise ValueError(f"{path} is an input, and is never overwritten. Choose another name.")
        if path.suffix != ".spacy" or path.is_dir():
            raise ValueError(f"{path} cannot be the output. Name a file that ends in .spacy.")
        if Path(os.path.realpath(path)).is_relative_to(os.path.realpath(source)):
            raise ValueError(
                f"{path} lies in {source}, and would be read with it next time. Write it elsewhere."
            )


def _split(docs: list[Doc], share: float, seed: int, source: Path) -> list[list[Doc]]:
    """Return train and dev in the corpus's order. Copies of one text stay on one side."""
    keys = [doc.to_array("ORTH").tobytes() for doc in docs]
    distinct = list(dict.fromkeys(keys))
    if len(distinct) < 2:
        raise ValueError(
            f"{source} holds one document, which cannot be split. Mark where its documents start "
            "(for one tagged text a line, use --format inline_lines), or leave out --dev."
        )
    size = min(max(round(share * len(distinct)), 1), len(distinct) - 1)
    held_out = set(random.Random(seed).sample(distinct, size))
    return [
        [doc for doc, key in zip(docs, keys, strict=True) if (key in held_out) == in_dev]
        for in_dev in (False, True)
    ]


def _write(parts: dict[Path, list[Doc]]) -> None:
    """Write all the files aside, and only then move them into place."""
    with ExitStack() as cleanup:
        drafts = {}
        for path, docs in parts.items():
            data = DocBin(docs=docs, store_user_data=any(d.user_data for d in docs)).to_bytes()
            try:
                path.parent.mkdir(parents=True, exist_ok=True)
                folder = tempfile.TemporaryDirectory(prefix=".", dir=path.parent)
                drafts[path] = Path(cleanup.enter_context(folder), path.name)
                drafts[path].write_bytes(data)
            except OSError as error:
                raise OSError(
                    f"{path} cannot be written ({error.strerror}). Choose another place."
                ) from error
        for path, draft in drafts.items():
            draft.replace(path)
