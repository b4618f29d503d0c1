"""A file or a folder as records, each file by a schema that is given, reused or guessed."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path

from spacy.language import Language

from ..text.textfile import decode_file, normalize_line_ends
from . import brat, docbin, guess, lines, reading
from .files import brat_pair, is_companion, nearest_names, walk, without_wrapping
from .guess import proofs, syntax
from .label_names import is_list_of_names
from .merge import Placed
from .objects import Objects
from .records import Answer, BadLabelsError, Kind, Record, Source, describe
from .schema import Schema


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
        self.records: list[Placed] = []

    def source(self, path: Path) -> Source:
        """Return a file's source, with its own copy of the schema."""
        return replace(self.blank, path=path, schema=replace(self.blank.schema), lines={})

    def add_folder(self, folder: Path) -> None:
        """Read the files in and under a folder, in the order of their names."""
        files, format = list(walk(folder)), self.blank.schema.format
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
                first = len(source.repairs)
                pairs = lines.paired(_decode(self.source(partners[path])), _decode(source))
                self.add(lines.read_pairs(pairs, source), source, first)
            elif (is_companion(path) or is_list_of_names(path)) and not pair:
                source.report(Kind.FILE, None)
            elif path.parent in paired_folders and self._is_plain(path):
                source.report(Kind.FILE, None, "it has no file of tags")
            elif is_brat and suffix == ".txt":
                source.report(Kind.FILE, None, "it has no .ann file")
            else:
                self.add_file(path, usual_format)

    def add_file(self, path: Path, usual_format: Callable[[str], object] = bool) -> None:
        """Read a file. `usual_format` gives that of the files beside it with a suffix."""
        source, format = self.source(path), self.blank.schema.format
        before, first = len(self.records), len(source.repairs)
        is_brat = path.suffix.lower() == ".ann" or brat_pair(path)
        if format == "brat" or (format is None and is_brat):
            if (pair := brat_pair(path)) is None:
                cure = "Add the missing file."
                raise source.error(None, f"brat needs NAME.txt and NAME.ann side by side. {cure}")
            text, source = _decode(self.source(pair[0]), str), self.source(pair[1])
            source.schema.format = "brat"
            self.add([brat.read(text, _decode(source), source)], source, first)
        elif format == "spacy" or (format is None and path.is_file() and docbin.detect(path)):
            source.schema.format, source.reading = "spacy", "spaCy's binary format"
            docs = docbin.read(source, self.nlp.vocab)
            self.records += [(Record(0, "", [], doc=doc), source) for doc in docs]
        elif (text := without_wrapping(normalize_line_ends(raw := _decode(source, str)))).strip():
            source.schema = syntax.propose(text, source, usual_format)
            if source.schema.format == "table" and "\r\n" in raw and "\r\r\n" not in raw:
                text = without_wrapping(raw)  # A cell's offsets count its own line ends.
            self.add(reading.parse(text, source), source, first)
        if len(self.records) == before:
            source.report(Kind.FILE, None)

    def add(self, data: reading.Data, source: Source, first_repair: int) -> None:
        """Read a parsed file. One with a single text is judged with its folder."""
        source.is_guessed = not self.blank.schema.says_where
        like = self.like if source.is_guessed else ()
        source.schema = guess.reuse(like, data, source) or guess.propose(data, source)
        placed = [(record, source) for record in reading.read(data, source)]
        if isinstance(data, Objects):
            source.reading += f", with {describe(source.schema)}"
        source.lines.clear()
        if len(placed) != 1:
            refuse_if_much_is_bad(placed, source, first_repair)
        self.records += placed

    def _peek(self, path: Path) -> str:
        """Return a file's text. One that has none gets its error when it is read in earnest."""
        try:
            return _decode(replace(self.source(path), repairs=[]))
        except ValueError:
            return ""

    def _is_plain(self, path: Path) -> bool:
        return bool(text := self._peek(path)) and not syntax.format_of(text, path.suffix.lower())

    def _partners(self, files: list[Path]) -> dict[Path, Path]:
        """Map each file that holds only tags to the file beside it that holds their sentences."""
        partners: dict[Path, Path] = {}
        for path in filter(Path.is_file, files):
            if not syntax.is_file_of_tags(tags := self._peek(path)):
                continue
            beside = [other for other in files if other.parent == path.parent and other != path]
            for other in nearest_names(path, beside):
                text = self._peek(other)
                if lines.paired(text, tags) and not syntax.is_file_of_tags(text):
                    partners[path] = other
                    break
        return partners


def _decode(source: Source, line_ends: Callable[[str], str] = normalize_line_ends) -> str:
    text, assumed = decode_file(source.path, encoding=source.schema.encoding)
    if assumed:
        source.report(Kind.ENCODING, None)
    return line_ends(text)


def refuse_if_much_is_bad(records: Sequence[Placed], source: Source, first_repair: int = 0) -> None:
    """Refuse data with many bad annotations. If a guess read it, that may be at fault."""
    bad = [repair for repair in source.repairs[first_repair:] if repair.kind is Kind.BAD]
    good = bad and sum(m.answer is not Answer.UNKNOWN for r, _ in records for m in r.mentions)
    if bad and len(bad) > proofs.MAX_BAD_SHARE * (total := len(bad) + int(good or 0)):
        problem = f"{bad[0]} Of {total:,} annotations, {len(bad):,} cannot be read: too many."
        source = next((own for _, own in records if own.path == bad[0].path), source)
        if source.is_guessed and source.schema.says_where:
            raise proofs.BadGuessError(problem, source.schema)
        if source.schema.says_where:
            problem += " Check the schema too: a path to a list of records or spans ends in .*"
        raise BadLabelsError(problem)
