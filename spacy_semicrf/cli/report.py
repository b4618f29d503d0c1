"""`spacy semicrf report`: a pipeline's scores and errors on labelled text, as one HTML page."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ..formats.corpus import load_corpus
from ..formats.records import Options, summarize
from ..tools.pipelines import Pipeline, entity_labels, find_recognizer
from . import reading
from .terminal import say
from .writing import protect_input, require_suffix, write


@reading.with_options
def report(
    model: reading.SavedPipeline,
    corpus: Annotated[Path, Argument(help="A file or a folder of labelled text.")],
    *,
    output: Annotated[Path, Option(help="The .html file to write.")] = Path("report.html"),
    against: Annotated[
        str | None, Option(metavar="OTHER", help="A second pipeline, to compare with.")
    ] = None,
    component: Annotated[
        str | None, Option(help="The semi-CRF to report on, if the pipeline has several.")
    ] = None,
    limit: Annotated[int, Option(min=0, help="The most errors to show.")] = 100,
    code: reading.Code = None,
    options: Options,
) -> None:
    """Write a page of a pipeline's scores, calibration and errors on labelled text."""
    from ..tools.report.page import Report  # It imports numba.

    # The code is run only for the first, as a file may register its functions only once.
    first, second = Pipeline.find(model, code), None if against is None else Pipeline.find(against)
    for source in (corpus, first.folder, (second or first).folder):
        protect_input(source, output)
    require_suffix(output, ".html", ".htm")
    nlp = first.load()
    recognizer = find_recognizer(nlp, component)
    other = second and (str(against), second.load())
    labelled = load_corpus(corpus, nlp, options)
    say(*summarize(labelled.repairs).splitlines(), err=True)
    found = Report(model, nlp, recognizer, labelled, other)
    if not found.model.scores:
        raise ValueError(
            f"{corpus} has no entity to score, and the pipeline predicts none that can be judged. "
            f"Give a corpus that marks its labels: {', '.join(entity_labels(nlp))}."
        )
    # A file's name may be no Unicode.
    write(output, found.page(str(corpus), limit).encode("utf-8", "backslashreplace"))
    say(*found.notes(), err=True)
    total = found.model.total
    say(
        f"Wrote {output}: precision {100 * total.precision:.1f}, recall {100 * total.recall:.1f}, "
        f"F1 {100 * total.fscore:.1f} ± {100 * found.model.error:.1f}"
    )
    if found.verdict:
        say(found.verdict)
