"""A file or a folder as Docs, with the place of each and a report of all repairs."""

import errno
import os
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from spacy.language import Language
from spacy.tokens import Doc

from ..textfile import decode_file, normalize_line_ends
from . import brat, columns, docbin, inline, iob, json, xml
from .align import make_doc, tidy_doc
from .records import IN_MEMORY, Kind, Options, Record, Repair, Source, excerpt

MAX_LABELS = 1000

_READERS: dict[str, Callable[[str, Source], Iterable[Record]]] = {
    "columns": columns.read,
    "iob": iob.read,
    "json": json.read,
    "xml": xml.read,
    "inline": inline.read,
    "inline_lines": inline.read_lines,
}
FORMATS = ("spacy", "brat", *_READERS)

_DETECTORS = {
    "json": json.detect,
    "xml": xml.detect,
    "iob": iob.detect,
    "columns": columns.detect,
    "inline": inline.detect,
}
# For content that shows no format: the reader that the name promises can say what is wrong.
_SUFFIXES = {
    ".json": "json",
    ".jsonl": "json",
    ".conll": "columns",
    ".csv": "columns",
    ".tsv": "columns",
    ".iob": "iob",
}
_COMPANION = re.compile(r"(readme|licen[cs]e|copying)(\..*)?|.*\.conf|thumbs\.db|desktop\.ini")


@dataclass
class Corpus:
    """Docs, the file and first line of each (None in a binary file), and the repairs made."""

    docs: list[Doc] = field(default_factory=list)
    places: list[tuple[Path, int | None]] = field(default_factory=list)
    repairs: list[Repair] = field(default_factory=list)


def load_corpus(path: Path, nlp: Language, options: Options) -> Corpus:
    """Read a file, or the files in and under a folder in the order of their names."""
    _check_options(options)
    if not path.exists():
        raise FileNotFoundError(errno.ENOENT, "No such corpus. Check the path", str(path))
    loader = _Loader(nlp, options)
    if path.is_dir():
        loader.add_folder(path)
    else:
        loader.add_file(path)
    corpus = loader.corpus
    if not corpus.docs:
        reason = f" ({corpus.repairs[0]})" if corpus.repairs and corpus.repairs[0].detail else ""
        raise ValueError(f"{path} holds no labelled documents{reason}. Export the data again.")
    return corpus


def load_records(records: Iterable[Any], nlp: Language, options: Options) -> Corpus:
    """Read Python objects, such as (text, {"entities": [(start, end, label)]}) pairs."""
    _check_options(options)
    loader = _Loader(nlp, options)
    source = loader._source(IN_MEMORY)
    for record in json.read_records(enumerate(records, 1), source):
        loader._add_record(record, source)
    return loader.corpus


def input_files(path: Path) -> list[Path]:
    """Return every file that reading `path` may open."""
    return list(_walk(path)) if path.is_dir() else [path, *(_brat_pair(path) or ())]


def _check_options(options: Options) -> None:
    if options.format is not None and options.format not in FORMATS:
        raise ValueError(f"The format {options.format!r} is unknown. Use one of {FORMATS}.")
    if isinstance(options.ignore_labels, str):
        raise ValueError(f"ignore_labels takes a list: write [{options.ignore_labels!r}].")


def _walk(folder: Path) -> Iterator[Path]:
    for path in sorted(folder.iterdir()):
        if path.name.startswith((".", "~$", "__MACOSX")):
            continue
        if not path.is_dir():
            yield path
        elif not (path.is_symlink() and _leads_back(path)):
            yield from _walk(path)


def _leads_back(link: Path) -> bool:
    return any(os.path.samefile(link, parent) for parent in link.absolute().parents)


def _brat_pair(path: Path) -> tuple[Path, Path] | None:
    """Return the text and the annotations of which `path` is one, if both exist."""
    suffix = path.suffix.lower()
    if suffix in (".txt", ".ann"):
        other = ".ann" if suffix == ".txt" else ".txt"
        for partner in (path.with_suffix(other), path.with_suffix(other.upper())):
            if partner.is_file():
                return (path, partner) if suffix == ".txt" else (partner, path)
    return None


class _Loader:
    """Adds files to a corpus."""

    def __init__(self, nlp: Language, options: Options) -> None:
        self.nlp = nlp
        self.options = options
        self.corpus = Corpus()
        self.labels: set[str] = set()
        self.spellings: dict[str, str] = {}
        self.usual_formats: dict[str, str | None] = {}

    def add_folder(self, folder: Path) -> None:
        files = list(_walk(folder))
        is_brat = self.options.format in (None, "brat") and any(map(_brat_pair, files))
        for path in files:
            source = self._source(path)
            pair = _brat_pair(path) if is_brat else None
            if pair and path == pair[0]:
                continue
            if _COMPANION.fullmatch(path.name.lower()) and not pair:
                source.report(Kind.FILE, None)
            elif is_brat and path.suffix.lower() == ".txt":
                source.report(Kind.FILE, None, "it has no .ann file")
            else:
                self.add_file(path, files)

    def add_file(self, path: Path, neighbours: Iterable[Path] = ()) -> None:
        source = self._source(path)
        format, before = self.options.format, len(self.corpus.docs)
        is_brat = path.suffix.lower() == ".ann" or _brat_pair(path)
        if format == "brat" or (format is None and is_brat):
            self._add_brat(source)
        elif format == "spacy" or (format is None and path.is_file() and docbin.detect(path)):
            for doc in docbin.read(source, self.nlp.vocab):
                tidy_doc(doc, source, len(self.corpus.docs))
                self._count_labels((entity.label_ for entity in doc.ents), None, source)
                self.corpus.docs.append(doc)
                self.corpus.places.append((path, None))
        elif (text := normalize_line_ends(self._decode(source))).strip():
            for record in _READERS[format or self._detect(text, source, neighbours)](text, source):
                self._add_record(record, source)
        if len(self.corpus.docs) == before:
            source.report(Kind.FILE, None)

    def _source(self, path: Path) -> Source:
        return Source(path, self.options, self.corpus.repairs)

    def _decode(self, source: Source) -> str:
        text, assumed = decode_file(source.path, encoding=self.options.encoding)
        if assumed:
            source.report(Kind.ENCODING, None)
        return text

    def _detect(self, text: str, source: Source, neighbours: Iterable[Path]) -> str:
        suffix = source.path.suffix.lower()
        if self.options.token_column is not None or self.options.tag_column is not None:
            return "columns"
        if suffix == ".xml" and text.lstrip().startswith("<"):
            return "xml"
        if format := _format_of(text):
            return format
        # Among texts with inline tags, one without any is a text without entities.
        if self._usual_format(suffix, neighbours) == "inline":
            source.report(Kind.UNLABELLED, None, "it has no tags")
            return "inline"
        if format := "columns" if columns.suspect(text) else _SUFFIXES.get(suffix):
            return format
        raise source.error(
            None,
            f"no labels were found in the text that starts {excerpt(text.lstrip())}. If it has "
            f"some, set the option format to one of {', '.join(FORMATS)}.",
        )

    def _usual_format(self, suffix: str, files: Iterable[Path]) -> str | None:
        """Return the format of the first file with this suffix that shows one."""
        if suffix not in self.usual_formats:
            texts = (
                normalize_line_ends(decode_file(path, encoding=self.options.encoding).text)
                for path in files
                if path.suffix.lower() == suffix
            )
            self.usual_formats[suffix] = next(filter(None, map(_format_of, texts)), None)
        return self.usual_formats[suffix]

    def _add_brat(self, source: Source) -> None:
        pair = _brat_pair(source.path)
        if pair is None:
            raise source.error(
                None, "brat needs NAME.txt and NAME.ann side by side. Add the missing file."
            )
        text, annotations = map(self._source, pair)
        content = normalize_line_ends(self._decode(annotations))
        self._add_record(brat.read(self._decode(text), content, annotations), annotations)

    def _add_record(self, record: Record, source: Source) -> None:
        self._count_labels((mention.label for mention in record.mentions), record.line, source)
        self.corpus.docs.append(make_doc(record, self.nlp, source, len(self.corpus.docs)))
        self.corpus.places.append((source.path, record.line))

    def _count_labels(self, labels: Iterable[str], line: int | None, source: Source) -> None:
        for label in labels:
            if not label or label in self.labels or label in self.options.ignore_labels:
                continue
            self.labels.add(label)
            key = unicodedata.normalize("NFKC", label).casefold().rstrip(".")
            if (first := self.spellings.setdefault(key, label)) != label:
                source.report(Kind.SIMILAR_LABEL, line, f"{label!r} and {first!r}", label)
            if len(self.labels) > MAX_LABELS:
                raise source.error(
                    line,
                    f"{excerpt(label)} is over the limit of {MAX_LABELS:,} labels. Check that the "
                    "labels are types of entity, not words or ids.",
                )


def _format_of(text: str) -> str | None:
    return next((format for format, detect in _DETECTORS.items() if detect(text)), None)
