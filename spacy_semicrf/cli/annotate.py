"""`spacy semicrf annotate`: a pipeline's entities for any amount of text."""

import os
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from tqdm import tqdm
from typer import Argument, Exit, Option

from ..formats.records import place
from ..tools.findings import note_on_familiarity
from ..tools.jobs.models import Model
from ..tools.jobs.outputs import OUTPUTS
from ..tools.jobs.sources import FORMATS, STANDARD_INPUT, Source
from ..tools.jobs.worker import Tally
from . import reading
from .terminal import say
from .writing import draft_of, protect_input, require_suffix

if TYPE_CHECKING:
    from ..tools.jobs.job import Step

LOG_SECONDS = 30
"""Where standard error is no terminal, a line of progress takes the bar's place this often."""


def annotate(
    model: Annotated[str, Argument(help="A pipeline's folder or package.")],
    input: Annotated[
        Path, Argument(help="Text, JSON or a table: a file, a folder, or - for standard input.")
    ],
    output: Annotated[Path, Argument(help="The .jsonl, .csv or .spacy file to write.")],
    *,
    n_process: Annotated[int, Option(min=1, help="The number of processes.")] = 1,
    scheduler: Annotated[
        str | None, Option(help="The address of a Dask scheduler whose workers to use.")
    ] = None,
    format: Annotated[str | None, Option(help=f"One of {', '.join(FORMATS)}.")] = None,
    encoding: reading.Encoding = None,
    text_key: reading.TextKey = None,
    code: reading.Code = None,
) -> None:
    """Find the entities in a stream of texts. Run again, a killed job resumes."""
    # Some builds of Python lack SQLite, which spaCy's other commands must not come to need.
    from ..tools.jobs import job, pools
    from ..tools.jobs.journal import journal_path, open_journal

    if scheduler is not None and n_process > 1:
        raise ValueError("--n-process and --scheduler both choose the workers. Give one of them.")
    require_suffix(output, *OUTPUTS)
    source, pipeline = Source(input, format, encoding, text_key), Model.find(model, code)
    for path in (output, journal_path(output)):
        _protect_inputs(input, pipeline, path)
    workers = pools.dask_pool(scheduler) if scheduler else pools.local_pool(pipeline, n_process)
    with _how_to_resume(journal_path(output)), workers as pool, open_journal(output) as journal:
        if len(journal):
            say(f"Resuming from {journal.path}", err=True)
        steps = job.run(pipeline, source, output, pool, journal)
        tally, left_out = _follow(steps, source)
        if not tally.records:
            journal.is_over = True
            raise ValueError(f"{source} holds no text that can be annotated. Check the input.")
        with draft_of(output) as file:
            OUTPUTS[output.suffix].join(journal.parts, file)
        journal.is_over = True
    if tally.replaced:
        say(f'Records whose own "spans" were replaced: {tally.replaced:,}', err=True)
    if left_out:
        say(f"Bad records, named above and left out: {left_out:,}", err=True)
    if tally.rated:
        say(note_on_familiarity(tally.unfamiliar, tally.rated), err=True)
    say(f"Wrote {output}: {tally.records:,} documents, {tally.entities:,} entities")


@contextmanager
def _how_to_resume(journal: Path) -> Iterator[None]:
    """Answer Ctrl-C, once the workers have stopped and the journal is closed."""
    try:
        yield
    except KeyboardInterrupt:
        if journal.exists():
            say(
                f"Interrupted. The finished work is kept in {journal}. To resume, run the same "
                "command again. To start afresh, delete that file first.",
                err=True,
            )
        else:
            say("Interrupted with nothing to resume. Run the same command again.", err=True)
        raise Exit(130) from None


def _protect_inputs(input: Path, model: Model, output: Path) -> None:
    protect_input(model.folder, output)
    if input != STANDARD_INPUT:
        protect_input(input, output)
        return
    with suppress(OSError):  # There is no such output yet, or the stream is no file.
        if os.path.samestat(os.fstat(sys.stdin.fileno()), output.stat()):
            raise ValueError(
                f"{output} is an input, and is never overwritten. Choose another name."
            )


def _follow(steps: Iterable["Step"], source: Source) -> tuple[Tally, int]:
    """Show progress and bad records. Return what was annotated, and how many records were not."""
    tally, left_out, logged = Tally(), 0, time.monotonic()
    with tqdm(total=source.size or None, unit="B", unit_scale=True, disable=None) as bar:
        for step in steps:
            tally, left_out = tally.plus(step.tally), left_out + len(step.problems)
            for file, line, message in step.problems:
                say(f"{place(Path(source.name_of(file)), line)}: {message}", err=True)
            progress = f"{tally.records:,} documents"
            bar.set_postfix_str(progress, refresh=False)
            bar.update(step.size)
            if bar.disable and time.monotonic() > logged + LOG_SECONDS:
                say(f"{progress} so far", err=True)
                logged = time.monotonic()
    return tally, left_out
