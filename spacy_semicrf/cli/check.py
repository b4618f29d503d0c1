"""`spacy semicrf check`: what labelled data holds, and what would hurt training."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ..formats.corpus import load_corpus
from ..formats.records import Options
from ..tools.checks import counts, problems
from ..tools.checks.splits import Splits
from . import reading
from .terminal import say

EXAMPLES = 10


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
    lang: reading.Lang = None,
    model: reading.Model = None,
    options: Options,
) -> None:
    """Describe labelled text and its problems, and fail if it cannot train."""
    nlp = reading.load_tokenizer(lang, model)
    paths = {"train": train} if dev is None else {"train": train, "dev": dev}
    splits: Splits = {name: load_corpus(path, nlp, options) for name, path in paths.items()}

    for corpus in splits.values():
        reading.print_reading(corpus, repairs=False)
    say("")
    for table in (counts.sizes, counts.labels, counts.lengths):
        _print_table(table(splits))
    for path in dictionary or ():
        from ..tools.checks.coverage import coverage  # It imports numba.

        _print_table(coverage(splits, path, nlp))
    for heading, found in problems.find_all(splits):
        shown = found if verbose else found[:EXAMPLES]
        say(f"{heading}: {len(found):,}", *(f"  {line}" for line in shown))
        if len(shown) < len(found):
            say(f"  and {len(found) - len(shown):,} more, which --verbose lists")
        say("")
    if wrong := problems.wrong_language(splits["train"], nlp):
        say(wrong, "")
    elif note := splits["train"].note_on_docs():
        say(*note, "")
    for name, corpus in splits.items():
        problems.require_entities(corpus, paths[name])
    say("This data can train.")


def _print_table(rows: Sequence[Sequence[str | int]]) -> None:
    cells = [[cell if isinstance(cell, str) else f"{cell:,}" for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for name, *figures in cells:
        say("  ".join([name.ljust(widths[0]), *map(str.rjust, figures, widths[1:])]))
    say("")
