"""Any saved pipeline: how to load it, and what it finds. This module does not import numba."""

import hashlib
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import spacy
from spacy.language import Language
from spacy.tokens import Doc, Span

from ..text.labelled import Annotation

if TYPE_CHECKING:
    from ..model.extractor import Found
    from ..pipeline.ner import SemiCRFRecognizer


class Pipeline(NamedTuple):
    """A package's name or an absolute path, the pipeline's folder, and a digest of its files.

    A worker can load it, and a resumed job can recognise it.
    code: the absolute path of a Python file that registers functions which the pipeline needs.
    """

    name: str
    folder: Path
    digest: str
    code: Path | None = None

    @classmethod
    def find(cls, name: str, code: Path | None = None) -> "Pipeline":
        if spacy.util.is_package(name):
            try:
                folder = spacy.util.get_package_path(name)
            except ImportError:
                raise ValueError(
                    f"The package {name} cannot be imported. Write its name with underscores or, "
                    f"for a folder, write ./{name}."
                ) from None
        else:
            folder = Path(name).absolute()
            name = str(folder)
        if not (folder / "meta.json").is_file():
            raise ValueError(
                f"{name} is no saved pipeline. Name a folder written by nlp.to_disk or "
                "`spacy train`, or an installed package. To install one of spaCy's own, use "
                "`python -m spacy download`."
            )
        if code is not None and not (code.is_file() and code.suffix == ".py"):
            raise ValueError(f"{code} is no Python file. Give --code the path of a .py file.")
        digest = hashlib.sha256(code.read_bytes() if code else b"")
        for path in filter(Path.is_file, sorted(folder.rglob("*"))):
            if not any(p.startswith((".", "__pycache__")) for p in path.relative_to(folder).parts):
                with path.open("rb") as file:
                    digest.update(hashlib.file_digest(file, "sha256").digest())
        return cls(name, folder, digest.hexdigest(), code and code.absolute())

    def load(self) -> Language:
        """Load the pipeline and try it, so that one that cannot work fails the job at once."""
        if self.find(self.name, self.code).digest != self.digest:
            raise ValueError(
                f"A worker finds other files in {self.name} than the job began with. Put the same "
                "pipeline on every machine, and leave it unchanged while the job runs."
            )
        try:
            if self.code:
                spacy.util.import_file("python_code", self.code)
            nlp = spacy.load(self.name)
            nlp("A first text.")
        except Exception as error:  # A pipeline runs its components' own code.
            raise ValueError(f"The pipeline {self.name} cannot be used: {error}") from None
        return nlp


def recognizers(nlp: Language) -> dict[str, "SemiCRFRecognizer"]:
    """The enabled semi-CRFs, by name."""
    return _made_by(nlp, "semicrf_ner", "semicrf_joint")


def find_recognizer(nlp: Language, name: str | None) -> "SemiCRFRecognizer | None":
    """Return the component of this name or, without a name, the only enabled semi-CRF, if any."""
    found = recognizers(nlp)
    if name is None and len(found) < 2:
        return next(iter(found.values()), None)
    if name not in found:
        problem = "several semi-CRFs" if name is None else f"no enabled semi-CRF named {name!r}"
        cure = f"Give --component {' or '.join(found)}" if found else "Leave out --component"
        raise ValueError(f"The pipeline has {problem}. {cure}.")
    return found[name]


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


def mentions_of(doc: Doc, groups: Iterable[str] = ()) -> dict[Annotation, Span]:
    """The entities and the spans of these groups, each once, by start and then longest first."""
    spans = [*(span for key in groups for span in doc.spans.get(key, ())), *doc.ents]
    spans.sort(key=lambda span: (span.start_char, -span.end_char))
    return {Annotation(span.start_char, span.end_char, span.label_): span for span in spans}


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
