"""`spacy semicrf check`: what labelled data holds, and what would hurt training."""

import json
from contextlib import suppress
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ..formats.corpus import Corpus, load_corpus, load_dev
from ..formats.guess.proofs import RefusalError
from ..formats.schema import Options, Schema
from ..tools import checks
from . import reading
from .terminal import say, table
from .writing import protect_input, require_suffix, write

EXAMPLES = 10
_MOST_TRIALS = 5


@reading.with_options
def check(
    train: Annotated[Path, Argument(help="A file or a folder of labelled text.")],
    *,
    dev: Annotated[Path | None, Option(help="The held-out data that goes with it.")] = None,
    dictionary: Annotated[
        list[Path] | None, Option(help="A dictionary whose coverage to print. May be repeated.")
    ] = None,
    verbose: Annotated[
        bool, Option("--verbose", help=f"List every finding, not {EXAMPLES} of a kind.")
    ] = False,
    write_schema: Annotated[
        Path | None, Option(help="Save the schema by which TRAIN was read to this .json file.")
    ] = None,
    lang: reading.Lang = None,
    model: reading.Model = None,
    options: Options,
) -> None:
    """Describe labelled text and its problems, and fail if it cannot train."""
    nlp = reading.load_tokenizer(lang, model)
    paths = {"train": train} if dev is None else {"train": train, "dev": dev}
    if write_schema is not None:
        for path in paths.values():
            protect_input(path, write_schema)
        require_suffix(write_schema, ".json")
        if write_schema.exists():
            raise ValueError(
                f"{write_schema} exists, and may hold your edits. Choose another name."
            )
    try:
        splits = {"train": (corpus := load_corpus(train, nlp, options))}
    except RefusalError as error:
        if write_schema is not None:
            _save(error.schema, write_schema, "the nearest schema, for you to correct")
        raise
    if write_schema is not None:
        _save(_common_schema(corpus, train), write_schema, "the schema")
    if dev is not None:
        splits["dev"] = load_dev(dev, options, corpus)

    for split in splits.values():
        reading.print_reading(split)
    say("")
    for rows in checks.sizes, checks.labels, checks.lengths:
        say(*table(rows(splits)), "")
    for path in dictionary or ():
        say(*table(checks.coverage(splits, path, nlp)), "")
    for heading, found in checks.problems(*splits.values()).items():
        shown = found if verbose else found[:EXAMPLES]
        say(f"{heading}: {len(found):,}", *(f"  {line}" for line in shown))
        if len(shown) < len(found):
            say(f"  and {len(found) - len(shown):,} more, which --verbose lists")
        say("")
    if wrong := checks.wrong_language(corpus, nlp):
        say(wrong, "")
    elif note := corpus.note_on_docs():
        say(*note, "")
    for name, split in splits.items():
        checks.require_entities(split, paths[name])
    say("This data can train.")


def _common_schema(corpus: Corpus, path: Path) -> Schema:
    """The schema that reads every file as its own schema did."""
    schemas = list({str(schema): schema for schema in corpus.schemas.values()}.values())
    if len(schemas) == 1:
        return schemas[0]
    read = [(text.text, text.mentions) for text in corpus.texts]
    for schema in sorted(schemas, key=lambda schema: -len(str(schema)))[:_MOST_TRIALS]:
        with suppress(ValueError):
            again = load_corpus(path, corpus.nlp, Options(schema=schema.as_dict()))
            if [(text.text, text.mentions) for text in again.texts] == read:
                return schema
    raise ValueError(f"The files in {path} have different schemas. Write that of one file.")


def _save(schema: Schema, path: Path, what: str) -> None:
    write(path, f"{json.dumps(schema.as_dict(), ensure_ascii=False, indent=2)}\n".encode())
    say(f"Wrote {what}: {path}. Give it as --schema.")
