"""`spacy semicrf convert`: any labelled data as .spacy files."""

import os
import random
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

from spacy.tokens import Doc, DocBin
from typer import Argument, Option

from ..formats.corpus import load_corpus
from ..formats.records import Options, summarize
from . import reading
from .terminal import say
from .writing import draft_of, protect_input, require_suffix


@reading.with_options
def convert(
    source: Annotated[Path, Argument(help="A file or a folder of labelled text.")],
    output: Annotated[Path, Argument(help="The .spacy file to write.")],
    *,
    dev: Annotated[Path | None, Option(help="Move some documents to this .spacy file.")] = None,
    dev_share: Annotated[
        float | None, Option(help="The share of documents for --dev.  [default: 0.2]")
    ] = None,
    seed: Annotated[int, Option(help="The seed of the split.")] = 0,
    lang: reading.Lang = None,
    model: reading.Model = None,
    options: Options,
) -> None:
    """Convert labelled text to .spacy, and optionally split it by document."""
    if dev_share is not None and (dev is None or not 0 < dev_share < 1):
        raise ValueError("--dev-share takes a number between 0 and 1, and needs --dev FILE.")
    outputs = [output] if dev is None else [output, dev]
    _check_outputs(outputs, source)
    corpus = load_corpus(source, reading.load_tokenizer(lang, model), options)
    say(*summarize(corpus.repairs).splitlines(), *corpus.note_on_docs(), err=True)
    parts = [corpus.docs] if dev is None else _split(corpus.docs, dev_share or 0.2, seed, source)
    _write(dict(zip(outputs, parts, strict=True)))
    counts = {id(d): len(t.mentions) for d, t in zip(corpus.docs, corpus.texts, strict=True)}
    for path, docs in zip(outputs, parts, strict=True):
        entities = sum(counts[id(doc)] for doc in docs)
        say(f"Wrote {path}: {len(docs):,} documents, {entities:,} entities")


def _check_outputs(outputs: list[Path], source: Path) -> None:
    if len({os.path.realpath(path) for path in outputs}) < len(outputs):
        raise ValueError(f"{outputs[0]} is given for both parts. Give --dev another name.")
    for path in outputs:
        protect_input(source, path)
        require_suffix(path, ".spacy")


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
    with ExitStack() as drafts:
        for path, docs in parts.items():
            data = DocBin(docs=docs, store_user_data=any(d.user_data for d in docs)).to_bytes()
            file = drafts.enter_context(draft_of(path))
            file.write(data)
            file.flush()
