"""A file or a folder as records, each file by a schema that is given, reused or guessed."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from difflib import get_close_matches
from functools import cache
from pathlib import Path

from spacy.language import Language

from ..text.textfile import decode_file, normalize_line_ends
from . import docbin, guess, lines, reading, standoff
from .guess import proofs, syntax
from .label_names import is_list_of_names
from .objects import Objects
from .records import Kind, Record, Source, describe
from .schema import Schema

# Files that lie beside data and hold none.
_COMPANION = re.compile(
    r"(readme|licen[cs]e|copying)(\..*)?|.*\.conf|thumbs\.db|desktop\.ini"
    r"|dataset_(infos?|dict)\.json|typesystem\.xml"
)
_FENCE = re.compile(r"\A(\s*+)```\w*+[ \t]*+(\n.*\n)[ \t]*+```\s*+\Z", re.DOTALL)
_EXCEL_LINE = re.compile(r"\Asep=.(?=\r?\n)")


class Loader:
    """Gathers the records of files.

    blank: the source from which each file's own is made.
    like: the schemas to try first, which are those of the training data.
    """

    def __init__(self, path: Path, nlp: Language, schema: Schema, like: Sequence[Schema]) -> None:
        def tokenize(text: str) -> list[str]:
            return [token.text for token in nlp.tokenizer(text.encode(errors="replace").decode())]

        self.blank = Source(path, schema, [], tokenize, max_length=nlp.max_length)
        self.nlp, self.like = nlp, like
        self.records: list[Record] = []
        self._earlier_repairs = 0

    def source(self, path: Path) -> Source:
        """Return a file's source, with its own copy of the schema."""
        return replace(self.blank, path=path, schema=replace(self.blank.schema), lines={})

    def add_folder(self, folder: Path) -> None:
        """Read the files in and under a folder, in the order of their names."""
        files, format = list(_walk(folder)), self.blank.schema.format
        is_brat = format in (None, "brat") and any(map(brat_pair, files))
        partners = self._partners(files) if format in (None, "parallel") else {}
        used, paired_folders = set(partners.values()), {path.parent for path in partners}

        @cache
        def usual_format(suffix: str) -> str | None:
            texts = (self._peek(path) for path in files if path.suffix.lower() == suffix)
            return next(filter(None, (syntax.format_of(text, suffix) for text in texts)), None)

        for path in files:
            source, suffix = self.source(path), path.suffix.lower()
            pair = brat_pair(path) if is_brat else None
            if (pair and path == pair[0]) or path in used:
                continue
            if path in partners:
                source.schema.format = "parallel"
                source.reading = f"a line of tags for each line of {partners[path].name}"
                texts = map(normalize_line_ends, map(self._decode, (partners[path], path)))
                self.add(lines.read_pairs(lines.paired(*texts), source), source)
            elif (_COMPANION.fullmatch(path.name.lower()) or is_list_of_names(path)) and not pair:
                source.report(Kind.FILE, None)
            elif path.parent in paired_folders and self._is_plain(path):
                source.report(Kind.FILE, None, "it has no file of tags")
            elif is_brat and suffix == ".txt":
                source.report(Kind.FILE, None, "it has no .ann file")
            else:
                self.add_file(path, usual_format)

    def add_file(self, path: Path, usual_format: Callable[[str], object] = bool) -> None:
        """Read a file. `usual_format` gives that of the files beside it with a suffix."""
        source, format, before = self.source(path), self.blank.schema.format, len(self.records)
        pair = brat_pair(path)
        if format == "brat" or (format is None and (pair or path.suffix.lower() == ".ann")):
            if pair is None:
                cure = "Add the missing file."
                raise source.error(None, f"brat needs NAME.txt and NAME.ann side by side. {cure}")
            text, annotations = map(self._decode, pair)
            source.path, source.schema.format = pair[1], "brat"
            self.add([standoff.read_brat(text, normalize_line_ends(annotations), source)], source)
        elif format == "spacy" or (format is None and path.is_file() and docbin.detect(path)):
            source.schema.format, source.reading = "spacy", "spaCy's binary format"
            docs = docbin.read(source, self.nlp.vocab)
            self.add([Record(0, "", [], doc=doc) for doc in docs], source)
        elif (text := _unwrapped(normalize_line_ends(raw := self._decode(path)))).strip():
            source.schema = syntax.propose(text, source, usual_format)
            if source.schema.format == "table" and "\r\n" in raw and "\r\r\n" not in raw:
                text = _unwrapped(raw)  # A cell's offsets count its own line ends.
            self.add(reading.parse(text, source), source)
        if len(self.records) == before:
            source.report(Kind.FILE, None)

    def add(self, data: reading.Data, source: Source) -> None:
        """Read a parsed file. One with a single text is judged with its folder."""
        source.is_guessed = not self.blank.schema.says_where
        like = self.like if source.is_guessed else ()
        source.schema = guess.reuse(like, data, source) or guess.propose(data, source)
        records = reading.read(data, source)
        for record in records:
            record.source = source
        if isinstance(data, Objects):
            source.reading += f", with {describe(source.schema)}"
        source.lines.clear()
        if len(records) != 1:
            proofs.refuse_if_much_is_bad(records, source.repairs[self._earlier_repairs :], source)
        self.records += records
        self._earlier_repairs = len(source.repairs)

    def _decode(self, path: Path) -> str:
        text, assumed = decode_file(path, encoding=self.blank.schema.encoding)
        if assumed:
            self.source(path).report(Kind.ENCODING, None)
        return text

    def _peek(self, path: Path) -> str:
        """Return a file's text. One that has none gets its error when it is read in earnest."""
        try:
            return normalize_line_ends(decode_file(path, encoding=self.blank.schema.encoding)[0])
        except ValueError:
            return ""

    def _is_plain(self, path: Path) -> bool:
        return bool(text := self._peek(path)) and not syntax.format_of(text, path.suffix.lower())

    def _partners(self, files: list[Path]) -> dict[Path, Path]:
        """Map each file that holds only tags to the file beside it that holds their sentences."""
        partners: dict[Path, Path] = {}
        for path in filter(Path.is_file, files):
            if syntax.is_file_of_tags(tags := self._peek(path)):
                beside = [own.name for own in files if own.parent == path.parent and own != path]
                for name in get_close_matches(path.name, beside, n=10, cutoff=0):
                    text = self._peek(path.with_name(name))
                    if lines.paired(text, tags) and not syntax.is_file_of_tags(text):
                        partners[path] = path.with_name(name)
                        break
        return partners


def _unwrapped(text: str) -> str:
    """Blank a code fence around the whole text, and the line that tells Excel the separator."""
    return _EXCEL_LINE.sub("", _FENCE.sub(r"\1\2", text))


def input_files(path: Path) -> list[Path]:
    """Return every file of the corpus at `path`."""
    return list(_walk(path)) if path.is_dir() else [path, *(brat_pair(path) or ())]


def _walk(folder: Path) -> Iterator[Path]:
    for path in sorted(folder.iterdir()):
        if path.name.startswith((".", "~$", "__MACOSX")):
            continue
        if not path.is_dir():
            yield path
        elif not (path.is_symlink() and any(map(path.samefile, path.absolute().parents))):
            yield from _walk(path)


def brat_pair(path: Path) -> tuple[Path, Path] | None:
    """Return the text and the annotations of which `path` is one, if both exist."""
    suffix = path.suffix.lower()
    if suffix in (".txt", ".ann"):
        other = ".ann" if suffix == ".txt" else ".txt"
        for partner in (path.with_suffix(other), path.with_suffix(other.upper())):
            if partner.is_file():
                return (path, partner) if suffix == ".txt" else (partner, path)
    return None
