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
    if dev is not None and os.path.realpath(dev) == os.path.realpath(output):
        raise ValueError(f"{output} is given for both parts. Give --dev another name.")
    for path in outputs:
        protect_input(source, path)
        require_suffix(path, ".spacy")
    corpus = load_corpus(source, reading.load_tokenizer(lang, model), options)
    say(*summarize(corpus.repairs).splitlines(), *corpus.note_on_docs(), err=True)
    parts = [list(range(len(corpus.docs)))]
    if dev is not None:
        parts = _split(corpus.docs, dev_share or 0.2, seed, source)
    with ExitStack() as drafts:  # No file moves into its place until all are written.
        for path, part in zip(outputs, parts, strict=True):
            docs, file = [corpus.docs[n] for n in part], drafts.enter_context(draft_of(path))
            file.write(DocBin(docs=docs, store_user_data=any(d.user_data for d in docs)).to_bytes())
            file.flush()
    for path, part in zip(outputs, parts, strict=True):
        entities = sum(len(corpus.texts[n].mentions) for n in part)
        say(f"Wrote {path}: {len(part):,} documents, {entities:,} entities")


def _split(docs: list[Doc], share: float, seed: int, source: Path) -> list[list[int]]:
    """Return the indices of train and of dev. Copies of one text stay on one side."""
    keys = [doc.to_array("ORTH").tobytes() for doc in docs]
    distinct = list(dict.fromkeys(keys))
    if len(distinct) < 2:
        raise ValueError(
            f"{source} holds one document, which cannot be split. Mark where its documents start "
            "(for one tagged text a line, use --format inline_lines), or leave out --dev."
        )
    size = min(max(round(share * len(distinct)), 1), len(distinct) - 1)
    held_out = set(random.Random(seed).sample(distinct, size))
    return [[n for n, key in enumerate(keys) if (key in held_out) == dev] for dev in (False, True)]
