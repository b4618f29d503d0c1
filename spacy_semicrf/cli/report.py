"""`spacy semicrf report`: a pipeline's scores and errors on labelled text, as one HTML page."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ..formats.corpus import load_corpus
from ..formats.records import Options, summarize
from ..tools.jobs.models import Model
from . import reading
from .terminal import say
from .writing import draft_of, protect_input, require_suffix


@reading.with_options
def report(
    model: Annotated[str, Argument(help="A pipeline's folder or package.")],
    corpus: Annotated[Path, Argument(help="A file or a folder of labelled text.")],
    *,
    output: Annotated[Path, Option(help="The .html file to write.")] = Path("report.html"),
    component: Annotated[
        str | None, Option(help="The semi-CRF to report on, if the pipeline has several.")
    ] = None,
    limit: Annotated[int, Option(min=0, help="The most errors to show.")] = 100,
    code: reading.Code = None,
    options: Options,
) -> None:
    """Write a page of a pipeline's scores, calibration and errors on labelled text."""
    # These import numba.
    from ..tools.report.page import Report
    from ..tools.report.tagging import find_component

    pipeline = Model.find(model, code)
    for source in (corpus, pipeline.folder):
        protect_input(source, output)
    require_suffix(output, ".html", ".htm")
    nlp = pipeline.load()
    recognizer = find_component(nlp, component)
    labelled = load_corpus(corpus, nlp, options)
    say(*summarize(labelled.repairs).splitlines(), err=True)
    found = Report(nlp, recognizer, labelled)
    if not found.scores:
        raise ValueError(
            f"{corpus} has no entity to score, and the pipeline predicts none that can be judged. "
            f"Give a corpus that marks the labels of '{recognizer.name}': "
            f"{', '.join(recognizer.labels)}."
        )
    page = found.page(model_name=model, corpus_name=str(corpus), limit=limit)
    with draft_of(output) as file:
        file.write(page.encode("utf-8", "backslashreplace"))  # A file's name may be no Unicode.
    total = found.total
    say(
        f"Wrote {output}: precision {100 * total.precision:.1f}, "
        f"recall {100 * total.recall:.1f}, F1 {100 * total.fscore:.1f}"
    )
