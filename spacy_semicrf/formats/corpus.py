"""A file or a folder as labelled texts, with the place of each and a report of all repairs."""

import errno
import unicodedata
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from typing import Any

from spacy.language import Language
from spacy.tokens import Doc

from ..text.labelled import LabelledText
from ..text.labelled_docs import (
    EXACT_KEY,
    INCORRECT_KEY,
    NESTED_KEY,
    annotate,
    bare_doc,
    labelled_text,
)
from ..text.textfile import decode_file, normalize_line_ends
from . import brat, columns, docbin, labelling, objects, parallel
from .detection import READERS, SUFFIXES, format_of
from .files import (
    brat_pair,
    input_files,
    is_companion,
    may_hold_tags,
    nearest_names,
    walk,
    without_wrapping,
)
from .label_names import is_list_of_names
from .merge import Placed, merge
from .objects.fields import plain
from .records import (
    IN_MEMORY,
    Answer,
    Kind,
    Options,
    Record,
    Repair,
    Source,
    excerpt,
    place,
    summarize,
)

__all__ = ["FORMATS", "Corpus", "input_files", "load_corpus", "load_records"]

MAX_LABELS = 1000
# A file is refused if more than this share of its annotations is bad.
MAX_BAD_SHARE = 0.25
FORMATS = ("spacy", "brat", *READERS)


@dataclass
class Corpus:
    """Labelled texts, the file and first line of each (None in a binary file), and the repairs.

    nlp: the pipeline whose vocabulary and tokenizer make the Docs.
    readings: how each file was understood.
    originals: by a text's index, its Doc in a .spacy file, or the text to make its Doc of.
    """

    nlp: Language
    texts: list[LabelledText] = field(default_factory=list)
    places: list[tuple[Path, int | None]] = field(default_factory=list)
    repairs: list[Repair] = field(default_factory=list)
    readings: dict[Path, str] = field(default_factory=dict)
    originals: dict[int, Doc | LabelledText] = field(default_factory=dict)

    @cached_property
    def is_nested(self) -> bool:
        """Whether any two mentions share a character."""
        return any(a.end > b.start for text in self.texts for a, b in pairwise(text.mentions))

    @cached_property
    def docs(self) -> list[Doc]:
        """A Doc for each text, from which `labelled_text` gives the exact mentions back."""
        docs, nested_key = [], NESTED_KEY if self.is_nested else None
        for index, text in enumerate(self.texts):
            original = self.originals.get(index, text)
            if isinstance(original, Doc):
                doc = original
                if nested_key and nested_key not in doc.spans and not text.unknown:
                    doc.spans[nested_key] = doc.ents
            else:
                doc = bare_doc(text, self.nlp)
                if text.tokens is None and doc.text.rstrip() != text.text.rstrip():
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


def load_corpus(path: Path, nlp: Language, options: Options) -> Corpus:
    """Read a file, or the files in and under a folder in the order of their names."""
    loader = _Loader(nlp, options)
    if not path.exists():
        raise FileNotFoundError(errno.ENOENT, "No such corpus. Check the path", str(path))
    if path.is_dir():
        loader.add_folder(path)
    else:
        loader.add_file(path)
    corpus = loader.finish(path)
    if not corpus.texts:
        first = next((repair for repair in corpus.repairs if repair.detail), None)
        reason = f" ({first})" if first else ""
        cure = "Export the data again."
        if unreviewed := sum(repair.kind is Kind.UNREVIEWED for repair in corpus.repairs):
            reason = f", but {unreviewed:,} suggestions that nobody reviewed{reason}"
            cure = "Review them in the annotation tool, and export them."
        raise ValueError(f"{path} holds no labelled documents{reason}. {cure}")
    return corpus


def load_records(records: Iterable[Any], nlp: Language, options: Options) -> Corpus:
    """Read Python objects, such as (text, {"entities": [(start, end, label)]}) pairs."""
    loader = _Loader(nlp, options)
    source = loader.source(IN_MEMORY)
    source.reading = "Python objects"
    values = [(number, plain(record)) for number, record in enumerate(records, 1)]
    if values:
        loader.add_records(objects.read(values, source, are_records=True), source, 0)
    return loader.finish(IN_MEMORY)


def _check_options(options: Options) -> None:
    if options.format is not None and options.format not in FORMATS:
        raise ValueError(f"The format {options.format!r} is unknown. Use one of {FORMATS}.")
    for option in ("ignore_labels", "label_names"):
        names = getattr(options, option)
        if isinstance(names, str):
            raise ValueError(f"{option} takes a list: write {names.split(',')}.")
        if names is not None and not (
            isinstance(names, Iterable) and all(isinstance(name, str) for name in names)
        ):
            raise ValueError(f"{option} is {excerpt(names)}. Give a list of strings.")


class _Loader:
    """Gathers the records of files, and then makes their labelled texts."""

    def __init__(self, nlp: Language, options: Options) -> None:
        _check_options(options)
        self.nlp = nlp
        self.options = options
        self.corpus = Corpus(nlp)
        # Docs that were read whole stand in their place among the records.
        self.records: list[Placed] = []
        self.ready: dict[int, Doc] = {}
        self.labels: set[str] = set()
        self.markup: set[str] = set()
        self.spellings: dict[str, str] = {}
        self.usual_formats: dict[str, str | None] = {}

    def source(self, path: Path) -> Source:
        return Source(
            path,
            self.options,
            self.corpus.repairs,
            self._tokenize,
            markup=self.markup,
            max_length=self.nlp.max_length,
        )

    def add_folder(self, folder: Path) -> None:
        files = list(walk(folder))
        is_brat = self.options.format in (None, "brat") and any(map(brat_pair, files))
        partners = self._partners(files) if self.options.format in (None, "parallel") else {}
        used = set(partners.values())
        paired_folders = {path.parent for path in partners}
        for path in files:
            source = self.source(path)
            pair = brat_pair(path) if is_brat else None
            if (pair and path == pair[0]) or path in used:
                continue
            if path in partners:
                self._add_parallel(self.source(partners[path]), source)
            elif (is_companion(path) or is_list_of_names(source)) and not pair:
                source.report(Kind.FILE, None)
            elif path.parent in paired_folders and not self._shows_format(path):
                source.report(Kind.FILE, None, "it has no file of tags")
            elif is_brat and path.suffix.lower() == ".txt":
                source.report(Kind.FILE, None, "it has no .ann file")
            else:
                self.add_file(path, files)

    def add_file(self, path: Path, neighbours: Iterable[Path] = ()) -> None:
        source, format = self.source(path), self.options.format
        before, first_repair = len(self.records), len(self.corpus.repairs)
        is_brat = path.suffix.lower() == ".ann" or brat_pair(path)
        if format == "brat" or (format is None and is_brat):
            self._add_brat(source)
        elif format == "spacy" or (format is None and path.is_file() and docbin.detect(path)):
            self.corpus.readings[path] = "spaCy's binary format"
            for doc in docbin.read(source, self.nlp.vocab):
                record = Record(0, "", [])
                self.ready[id(record)] = doc
                self.records.append((record, source))
        elif (text := without_wrapping(normalize_line_ends(self._decode(source)))).strip():
            reader = READERS[format or self._detect(text, source, neighbours)]
            self.add_records(reader(text, source), source, first_repair)
        if len(self.records) == before:
            source.report(Kind.FILE, None)

    def add_records(self, records: Iterable[Record], source: Source, first_repair: int) -> None:
        """A file with one text is judged with its folder, since one slip may be all it has."""
        placed = [(record, source) for record in records]
        source.lines.clear()
        if len(placed) != 1:
            _refuse_if_much_is_bad(placed, self.corpus.repairs[first_repair:])
        self.records += placed
        self.corpus.readings[source.path] = source.reading

    def finish(self, path: Path) -> Corpus:
        corpus = self.corpus
        _refuse_if_much_is_bad(self.records, corpus.repairs)
        for record, source in merge(self.records):
            doc = self.ready.get(id(record))
            if doc is None:
                self._count_labels((m.label for m in record.mentions), record.line, source)
                text, original = labelling.label(record, source)
                if original is not text:
                    corpus.originals[len(corpus.texts)] = original
            else:
                spans = (*doc.ents, *doc.spans.get(NESTED_KEY, ()))
                self._count_labels((span.label_ for span in spans), None, source)
                docbin.tidy(doc, source)
                text = labelled_text(doc, incorrect_key=INCORRECT_KEY)
                corpus.originals[len(corpus.texts)] = doc
            corpus.texts.append(text)
            corpus.places.append((source.path, record.line or None))
        for name in self.options.ignore_labels if corpus.texts else ():
            if name not in self.labels and name not in self.markup:
                known = sorted(self.labels | self.markup)
                detail = f"{name!r} is none of {excerpt(known)}"
                if twins := [label for label in known if label.lower() == name.lower()]:
                    detail += f". Did you mean {twins[0]!r}?"
                self.source(path).report(Kind.UNUSED_NAME, None, detail)
        if self.options.strict:
            _refuse_repairs(corpus.repairs)
        return corpus

    def _tokenize(self, text: str) -> list[str]:
        return [token.text for token in self.nlp.tokenizer(text.encode(errors="replace").decode())]

    def _decode(self, source: Source) -> str:
        text, assumed = decode_file(source.path, encoding=self.options.encoding)
        if assumed:
            source.report(Kind.ENCODING, None)
        return text

    def _detect(self, text: str, source: Source, neighbours: Iterable[Path]) -> str:
        suffix, options = source.path.suffix.lower(), self.options
        format = format_of(text, suffix)
        if parallel.is_file_of_tags(text):
            raise source.error(
                None,
                "it holds tags and no words. Give the folder that also holds the file of their "
                "sentences, with a line for each line of tags.",
            )
        if options.token_column is not None or options.tag_column is not None:
            return format if format in ("table", "json", "python") else "columns"
        # Among texts with inline tags, one without any is a text without entities.
        if format in (None, "brackets") and self._usual_format(suffix, neighbours) == "inline":
            source.report(Kind.UNLABELLED, None, "it has no tags")
            return "inline"
        if format := format or ("columns" if columns.suspect(text) else SUFFIXES.get(suffix)):
            return format
        raise source.error(
            None,
            f"no labels were found in the text that starts {excerpt(text.lstrip())}. It was tried "
            "as JSON, Python, XML, a table, a token a line, word|tag, and text with tags or "
            "brackets. Mark its entities as [Ada](PER), or give an annotation tool's export. A "
            "list of names cannot train a model, but can be its dictionary.",
        )

    def _usual_format(self, suffix: str, files: Iterable[Path]) -> str | None:
        """Return the format of the first file with this suffix that shows one."""
        if suffix not in self.usual_formats:
            texts = (
                normalize_line_ends(decode_file(path, encoding=self.options.encoding).text)
                for path in files
                if path.suffix.lower() == suffix
            )
            formats = (format_of(text, suffix) for text in texts)
            self.usual_formats[suffix] = next(filter(None, formats), None)
        return self.usual_formats[suffix]

    def _peek(self, path: Path) -> str:
        """Return a file's text. One that has none gets its error when it is read in earnest."""
        try:
            return normalize_line_ends(decode_file(path, encoding=self.options.encoding).text)
        except ValueError:
            return ""

    def _shows_format(self, path: Path) -> bool:
        text = self._peek(path)
        return not text or format_of(text, path.suffix.lower()) is not None

    def _partners(self, files: list[Path]) -> dict[Path, Path]:
        """Map each file that holds only tags to the file beside it that holds their sentences."""
        partners: dict[Path, Path] = {}
        for path in filter(may_hold_tags, files):
            if not parallel.is_file_of_tags(tags := self._peek(path)):
                continue
            beside = [other for other in files if other.parent == path.parent and other != path]
            for other in nearest_names(path, beside):
                if parallel.fit(self._peek(other), tags):
                    partners[path] = other
                    break
        return partners

    def _add_parallel(self, sentences: Source, tags: Source) -> None:
        tags.reading = f"a line of tags for each line of {sentences.path.name}"
        texts = [normalize_line_ends(self._decode(source)) for source in (sentences, tags)]
        first_repair = len(self.corpus.repairs)
        self.add_records(parallel.read_files(texts[0], texts[1], tags), tags, first_repair)

    def _add_brat(self, source: Source) -> None:
        pair = brat_pair(source.path)
        if pair is None:
            raise source.error(
                None, "brat needs NAME.txt and NAME.ann side by side. Add the missing file."
            )
        text, annotations = map(self.source, pair)
        content = normalize_line_ends(self._decode(annotations))
        self.add_records([brat.read(self._decode(text), content, annotations)], annotations, 0)

    def _count_labels(self, labels: Iterable[str], line: int | None, source: Source) -> None:
        for label in labels:
            if not label or label in self.labels:
                continue
            self.labels.add(label)
            if label in self.options.ignore_labels:
                continue
            key = unicodedata.normalize("NFKC", label).casefold().rstrip(".")
            if (first := self.spellings.setdefault(key, label)) != label:
                source.report(Kind.SIMILAR_LABEL, line, f"{label!r} and {first!r}")
            if len(self.labels.difference(self.options.ignore_labels)) > MAX_LABELS:
                raise source.error(
                    line,
                    f"{excerpt(label)} is over the limit of {MAX_LABELS:,} labels. Check that the "
                    "labels are types of entity, not words or ids.",
                )


def _refuse_if_much_is_bad(records: Sequence[Placed], repairs: Sequence[Repair]) -> None:
    bad = [repair for repair in repairs if repair.kind is Kind.BAD]
    if not bad:
        return
    good = sum(m.answer is not Answer.UNKNOWN for record, _ in records for m in record.mentions)
    if len(bad) > MAX_BAD_SHARE * (len(bad) + good):
        raise ValueError(
            f"{bad[0]} Of {len(bad) + good:,} annotations, {len(bad):,} cannot be read, which is "
            "too many to pass over."
        )


def _refuse_repairs(repairs: Sequence[Repair]) -> None:
    """A stated guess changes nothing in the data, and a README is no data."""
    for repair in repairs:
        is_note = repair.kind in (Kind.GUESSED, Kind.UNCHANGED)
        if not is_note and (repair.kind is not Kind.FILE or repair.detail):
            detail = f" ({repair.detail})" if repair.detail else ""
            raise ValueError(
                f"{place(repair.path, repair.line)}: the option strict allows no repair, and here "
                f"is one of these: {repair.kind.value}{detail}. Correct the data, or drop strict."
            )
