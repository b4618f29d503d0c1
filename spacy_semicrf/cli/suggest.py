"""`spacy semicrf suggest`: the texts that are most worth labelling next."""

import warnings
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ..formats.corpus import load_corpus
from ..formats.records import Options
from ..tools.jobs.sources import Source
from ..tools.pipelines import Pipeline
from ..tools.suggest.doubt import appraise, labels_of
from ..tools.suggest.selection import choose
from ..tools.suggest.tools import TOOLS, holds_only_suggestions
from . import reading
from .terminal import say
from .writing import protect_input, require_suffix, write


def suggest(
    model: reading.SavedPipeline,
    texts: reading.PlainText,
    output: Annotated[Path, Argument(help="The .jsonl file to write; .json for Label Studio.")],
    *,
    count: Annotated[int, Option(min=1, help="How many texts to suggest.")] = 100,
    to: Annotated[str, Option(help=f"The annotation tool: {', '.join(TOOLS)}.")] = "prodigy",
    exclude: Annotated[
        list[Path] | None, Option(help="Labelled data whose texts to leave out. May be repeated.")
    ] = None,
    exclude_schema: Annotated[
        str | None, Option(metavar="FILE", help="The schema by which to read that data.")
    ] = None,
    format: reading.PlainFormat = None,
    encoding: reading.Encoding = None,
    text_key: reading.TextKey = None,
    code: reading.Code = None,
) -> None:
    """Choose the texts to label next, and fill in the model's entities."""
    if to not in TOOLS:
        raise ValueError(f"--to {to} is no known tool. Give one of {', '.join(TOOLS)}.")
    tool = TOOLS[to]
    require_suffix(output, ".jsonl", ".json")
    if output.suffix != tool.suffix:
        warnings.warn(f"A file for {to} should end in {tool.suffix}. Rename it.", stacklevel=1)
    source, pipeline = Source(texts, format, encoding, text_key), Pipeline.find(model, code)
    for path in (texts, pipeline.folder, *(exclude or ())):
        protect_input(path, output)
    if output.exists() and not holds_only_suggestions(output):
        raise ValueError(
            f"{output} holds something other than unreviewed suggestions, and is never "
            "overwritten. Choose another name, or move that file."
        )
    nlp = pipeline.load()
    labels, options = labels_of(nlp), Options(schema=exclude_schema)
    labelled = [own.text for path in exclude or () for own in load_corpus(path, nlp, options).texts]

    stream = reading.Texts(source, nlp.max_length)
    chosen = choose(appraise(nlp, stream.with_fields()), count, labelled)
    if not chosen:
        raise ValueError(f"Every text in {source} is labelled already. Give some new texts.")
    write(output, tool.encode(chosen, nlp))

    entities = sum(len(suggestion.entities) for suggestion in chosen)
    share = f"{len(chosen):,} of {stream.count:,} texts"
    say(f"Wrote {output}: {share}, {entities:,} entities to check")
    if len(chosen) < min(count, stream.count):
        also = " or of labelled texts" if labelled else ""
        say(f"The others are near-duplicates of these{also}.")
    say(*tool.instructions(labels))
    say("Put the export in one folder with your other labelled data, and train on that folder.")
