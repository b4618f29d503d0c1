"""`spacy semicrf annotate`: a pipeline's entities for any amount of text."""

import time
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated

from tqdm import tqdm
from typer import Argument, Exit, Option

from ..tools.jobs.outputs import OUTPUTS
from ..tools.jobs.sources import Source
from ..tools.jobs.worker import Problem, Tally
from ..tools.pipelines import Pipeline, note_on_familiarity
from . import reading
from .terminal import say
from .writing import draft_of, protect_input, require_suffix

LOG_SECONDS = 30
"""Where standard error is no terminal, a line of progress takes the bar's place this often."""


def annotate(
    model: reading.SavedPipeline,
    input: reading.PlainText,
    output: Annotated[Path, Argument(help="The .jsonl, .csv or .spacy file to write.")],
    *,
    n_process: Annotated[int, Option(min=1, help="The number of processes.")] = 1,
    scheduler: Annotated[
        str | None, Option(help="The address of a Dask scheduler whose workers to use.")
    ] = None,
    format: reading.PlainFormat = None,
    encoding: reading.Encoding = None,
    text_key: reading.TextKey = None,
    code: reading.Code = None,
) -> None:
    """Find the entities in a stream of texts. Run again, a killed job resumes."""
    # Some builds of Python lack SQLite, which spaCy's other commands must not come to need.
    from ..tools.jobs import pools
    from ..tools.jobs.job import journal_path, open_job

    if scheduler is not None and n_process > 1:
        raise ValueError("--n-process and --scheduler both choose the workers. Give one of them.")
    require_suffix(output, *OUTPUTS)
    source, pipeline = Source(input, format, encoding, text_key), Pipeline.find(model, code)
    journal = journal_path(output)
    for path in output, journal:
        protect_input(pipeline.folder, path)
        protect_input(input, path)
    workers = pools.dask_pool(scheduler) if scheduler else pools.local_pool(pipeline, n_process)
    try:
        with workers as pool, open_job(output) as job:
            if job.has_begun():
                say(f"Resuming from {journal}", err=True)
            tally, left_out = _follow(job.run(pipeline, source, pool), source)
            if not tally.records:
                job.is_over = True
                raise ValueError(f"{source} holds no text that can be annotated. Check the input.")
            with draft_of(output) as file:
                OUTPUTS[output.suffix].join(job.parts, file)
            job.is_over = True
    except KeyboardInterrupt:  # By now the workers have stopped, and the journal is closed.
        kept = (
            f"Interrupted. The finished work is kept in {journal}. To resume, run the same "
            "command again. To start afresh, delete that file first."
        )
        lost = "Interrupted with nothing to resume. Run the same command again."
        say(kept if journal.exists() else lost, err=True)
        raise Exit(130) from None
    if tally.replaced:
        say(f'Records whose own "spans" were replaced: {tally.replaced:,}', err=True)
    if left_out:
        say(f"Bad records, named above and left out: {left_out:,}", err=True)
    if tally.rated:
        say(note_on_familiarity(tally.unfamiliar, tally.rated), err=True)
    say(f"Wrote {output}: {tally.records:,} documents, {tally.entities:,} entities")


def _follow(steps: Iterable[tuple[int, Tally, list[Problem]]], source: Source) -> tuple[Tally, int]:
    """Show progress and bad records. Return what was annotated, and how many records were not."""
    tally, left_out, logged = Tally(), 0, time.monotonic()
    with tqdm(total=source.size or None, unit="B", unit_scale=True, disable=None) as bar:
        for size, tally, problems in steps:
            say(*(f"{source.place(file, line)}: {why}" for file, line, why in problems), err=True)
            left_out += len(problems)
            progress = f"{tally.records:,} documents"
            bar.set_postfix_str(progress, refresh=False)
            bar.update(size)
            if bar.disable and time.monotonic() > logged + LOG_SECONDS:
                say(f"{progress} so far", err=True)
                logged = time.monotonic()
    return tally, left_out
