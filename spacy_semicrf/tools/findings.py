"""What any pipeline finds, for the commands that run one. This module does not import numba."""

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any

from spacy.language import Language
from spacy.tokens import Doc, Span

if TYPE_CHECKING:
    from ..model.extractor import Found
    from ..pipeline.ner import SemiCRFRecognizer


def recognizers(nlp: Language) -> dict[str, "SemiCRFRecognizer"]:
    """The enabled semi-CRFs, by name."""
    return _made_by(nlp, "semicrf_ner", "semicrf_joint")


def mention_groups(nlp: Language) -> list[str]:
    """The span groups in which a pipeline puts mentions that may not be in `doc.ents`."""
    nested = [ner.nested_key for ner in recognizers(nlp).values() if ner.extractor.is_nested]
    others = [pipe.key for pipe in _made_by(nlp, "spancat", "spancat_singlelabel").values()]
    return list(filter(None, [*nested, *others]))


def _made_by(nlp: Language, *factories: str) -> dict[str, Any]:
    return {n: pipe for n, pipe in nlp.pipeline if nlp.get_pipe_meta(n).factory in factories}


def entity_labels(nlp: Language) -> list[str]:
    """The labels that the pipeline says it can find, those of a joint component's bases too."""
    labels: list[str] = []
    for name, pipe in nlp.pipeline:
        meta = nlp.get_pipe_meta(name)
        if "doc.ents" in meta.assigns or meta.factory.startswith("spancat"):
            labels += getattr(pipe, "labels", ())
    for ner in recognizers(nlp).values():
        labels += [label for own in ner.extractor.features.base_labels for label in own]
    return list(dict.fromkeys(labels))


def place_of(span: Span) -> tuple[int, int, str]:
    return span.start_char, span.end_char, span.label_


def mentions_of(doc: Doc, groups: Iterable[str]) -> list[Span]:
    """The entities and the spans of these groups, each once, by start and then longest first."""
    grouped = [span for key in groups for span in doc.spans.get(key, ())]
    distinct = {place_of(span): span for span in [*grouped, *doc.ents]}
    return sorted(distinct.values(), key=lambda span: (span.start_char, -span.end_char))


def tag_in_batches(
    ner: "SemiCRFRecognizer", docs: Iterable[Doc]
) -> Iterator[tuple[list[Doc], "Found"]]:
    """Annotate Docs as `ner.pipe` does, and yield each batch with what the model made of it."""
    from ..pipeline.ner import BATCH_TOKENS
    from ..text.batching import batches

    for batch in batches(docs, BATCH_TOKENS):
        ner.set_annotations(batch, found := ner.predict(batch))
        yield batch, found


def unfamiliar_texts(ner: "SemiCRFRecognizer", found: "Found") -> list[bool]:
    """Whether each text of a batch is unfamiliar. The list is empty if the model cannot tell."""
    from ..model.familiarity import UNFAMILIAR

    known = ner.extractor.familiarity
    return [] if known is None else (known.of_texts(found.batch) < UNFAMILIAR).tolist()


def note_on_familiarity(unfamiliar: int, total: int) -> str:
    note = (
        f"Unfamiliar texts: {unfamiliar:,} of {total:,} ({unfamiliar / total:.1%}). "
        "About 2% is usual for text like the training text."
    )
    # Five times the usual share, and more than chance gives a few texts.
    if unfamiliar > 0.1 * total + 1:
        note += " On such text the model can be sure and wrong: label some, and train again."
    return note
