"""A file or a folder as labelled texts, with the place of each and a report of all repairs."""

import errno
import gc
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from typing import Any

from spacy.language import Language
from spacy.tokens import Doc

from ..text.labelled import LabelledText
from ..text.labelled_docs import EXACT_KEY, NESTED_KEY, annotate, bare_doc
from . import docbin, labelling
from .files import Loader, input_files
from .guess import proofs
from .markup import TAGS
from .objects import Objects
from .paths import plain
from .records import IN_MEMORY, Kind, Repair, place, summarize
from .schema import FORMATS, Options, Schema, schema_of

__all__ = ["FORMATS", "Corpus", "input_files", "load_corpus", "load_dev", "load_records"]


@contextmanager
def _without_collection() -> Iterator[None]:
    """Reading makes many objects and little garbage, so the collector only slows it down."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@dataclass
class Corpus:
    """Labelled texts, the file and first line of each (None in a binary file), and the repairs.

    nlp: the pipeline whose vocabulary and tokenizer make the Docs.
    readings, schemas: how each file was understood, in words and as a schema.
    originals: by a text's index, its Doc in a .spacy file, or the text to make its Doc of.
    """

    nlp: Language
    texts: list[LabelledText] = field(default_factory=list)
    places: list[tuple[Path, int | None]] = field(default_factory=list)
    repairs: list[Repair] = field(default_factory=list)
    readings: dict[Path, str] = field(default_factory=dict)
    schemas: dict[Path, Schema] = field(default_factory=dict)
    originals: dict[int, Doc | LabelledText] = field(default_factory=dict)

    @cached_property
    def is_nested(self) -> bool:
        """Whether any two mentions share a character."""
        return any(a.end > b.start for text in self.texts for a, b in pairwise(text.mentions))

    @cached_property
    @_without_collection()
    def docs(self) -> list[Doc]:
        """A Doc for each text, from which `labelled_text` gives the exact mentions back."""
        docs, nested_key = [], NESTED_KEY if self.is_nested else None
        for index, text in enumerate(self.texts):
            if isinstance(original := self.originals.get(index, text), Doc):
                doc = original
                if nested_key and nested_key not in doc.spans and not text.unknown:
                    doc.spans[nested_key] = doc.ents
            else:
                doc = bare_doc(text, self.nlp)
                is_as_long = len(doc) and doc[-1].idx + len(doc[-1].text_with_ws) == len(text.text)
                if not is_as_long and doc.text.rstrip() != text.text.rstrip():
                    raise ValueError(
                        f"{place(*self.places[index])}: the pipeline's tokenizer changes this "
                        "text, so its offsets would be wrong. Use a tokenizer that keeps all "
                        "characters and whitespace."
                    )
                annotate(doc, original, nested_key)
            docs.append(doc)
        return docs

    def note_on_docs(self) -> list[str]:
        """Return a line on the mentions that `doc.ents` cannot hold as they are, if any."""
        changed = sum(
            len({*text.mentions} - {(e.start_char, e.end_char, e.label_) for e in doc.ents})
            for text, doc in zip(self.texts, self.docs, strict=True)
            if EXACT_KEY in doc.spans
        )
        note = (
            f"Spans that cut a token or overlap another: {changed:,}. Training reads them exactly, "
            "while doc.ents has the outermost, widened to whole tokens."
        )
        return [note] if changed else []

    def warn(self, name: object, notes: Sequence[str] = ()) -> None:
        """Tell the caller's caller of the repairs and of the notes, in one warning."""
        if lines := [*summarize(self.repairs).splitlines(), *notes]:
            warnings.warn("\n".join([f"Reading {name}:", *lines]), stacklevel=3)


@_without_collection()
def load_corpus(path: Path, nlp: Language, options: Options, like: Sequence[Schema] = ()) -> Corpus:
    """Read a file, or the files in and under a folder in the order of their names.

    like: schemas to try before any guess.
    """
    loader = Loader(path, nlp, schema_of(options), like)
    if not path.exists():
        raise FileNotFoundError(errno.ENOENT, "No such corpus. Check the path", str(path))
    if path.is_dir():
        loader.add_folder(path)
    else:
        loader.add_file(path)
    corpus = _finish(loader, options.strict)
    if not corpus.texts:
        first = next((repair for repair in corpus.repairs if repair.detail), None)
        reason, cure = f" ({first})" if first else "", "Label some, and export them."
        if unreviewed := sum(repair.kind is Kind.UNREVIEWED for repair in corpus.repairs):
            reason = f", but {unreviewed:,} suggestions that nobody reviewed{reason}"
            cure = "Review them in the annotation tool, and export them."
        raise ValueError(f"{path} holds no labelled documents{reason}. {cure}")
    paths = [rule.path for rule in loader.blank.schema.spans]
    if paths and not any(record.mentions or record.partial for record in loader.records):
        raise ValueError(f"{path}: no record has spans at {paths}. Correct the schema.")
    return corpus


def load_dev(path: Path, options: Options, train: Corpus) -> Corpus:
    """Read held-out data by the training data's schema where that fits, and else by its own."""
    like = list({str(schema): schema for schema in train.schemas.values()}.values())
    try:
        return load_corpus(path, train.nlp, options, like)
    except ValueError:
        if options.schema is not None:
            given = vars(schema_of(options))
            shared = {key: given[key] for key in ("encoding", "ignore_labels", "label_names")}
            with suppress(ValueError):
                return load_corpus(path, train.nlp, Options(strict=options.strict, **shared))
        raise


def load_records(records: Iterable[Any], nlp: Language, options: Options) -> Corpus:
    """Read Python objects, such as (text, {"entities": [(start, end, label)]}) pairs."""
    loader = Loader(IN_MEMORY, nlp, schema_of(options), ())
    source = loader.source(IN_MEMORY)
    source.reading = "Python objects"
    loader.add(Objects([(n, plain(record)) for n, record in enumerate(records, 1)]), source)
    return _finish(loader, options.strict)


def _finish(loader: Loader, strict: bool) -> Corpus:
    """Turn the records into labelled texts, and make the checks that need all the files."""
    records, blank = loader.records, loader.blank
    corpus = Corpus(loader.nlp, repairs=blank.repairs)
    proofs.refuse_if_much_is_bad(records, blank.repairs, blank)
    _ignore_structure(loader)
    _doubt_brackets(loader)
    for source in dict.fromkeys(record.source for record in records):
        corpus.readings[source.path], corpus.schemas[source.path] = source.reading, source.schema
    records = labelling.merge(records)
    labelling.check_labels(records, blank)
    for index, record in enumerate(records):
        original: Doc | LabelledText
        if record.doc is None:
            text, original = labelling.label(record)
        else:
            text, original = docbin.label(record.doc, record.source), record.doc
        if original is not text:
            corpus.originals[index] = original
        corpus.texts.append(text)
        corpus.places.append((record.source.path, record.line or None))
    # A stated guess changes nothing in the data, and a README is no data.
    for kind, path, line, detail in corpus.repairs if strict else ():
        if kind not in (Kind.GUESSED, Kind.UNCHANGED) and (kind is not Kind.FILE or detail):
            raise ValueError(
                f"{place(path, line)}: the option strict allows no repair, and here is one of "
                f"these: {kind.value}{detail and f' ({detail})'}. Correct the data, or drop strict."
            )
    return corpus


def _ignore_structure(loader: Loader) -> None:
    """Ignore the tags that only give a text its structure, unless a schema was given."""
    marked = [r for r in loader.records if r.source.is_guessed and r.source.schema.markup == TAGS]
    ignored = loader.blank.schema.ignore_labels
    if found := [label for label in proofs.structure(marked) if label not in ignored]:
        for record in marked:
            record.source.schema.ignore_labels = [*ignored, *found]
        detail = f"the tags {found} cover all the text or fill its gaps, so they mark no entities"
        loader.blank.report(Kind.GUESSED, None, detail)


def _doubt_brackets(loader: Loader) -> None:
    """Nothing tells a log's [pid:100] from the markup [qty:3], so the guess is reported."""
    guessed = [record for record in loader.records if record.source.is_guessed]
    marked = [r for r in guessed if r.source.schema.markup in ("[label : words]", "[LABEL words]")]
    if found := proofs.fields_of_log(marked):
        detail = f"brackets with {found} were read as markup, though a log has such brackets too"
        loader.blank.report(Kind.GUESSED, None, detail)
