"""The files that make up a corpus."""

import re
from collections.abc import Iterator
from difflib import get_close_matches
from pathlib import Path

_COMPANION = re.compile(
    r"(readme|licen[cs]e|copying)(\..*)?|.*\.conf|thumbs\.db|desktop\.ini"
    r"|dataset_(infos?|dict)\.json|typesystem\.xml"
)
_FENCE = re.compile(r"\A(\s*+)```\w*+[ \t]*+(\n.*\n)[ \t]*+```\s*+\Z", re.DOTALL)
_EXCEL_LINE = re.compile(r"\Asep=.(?=\r?\n)")


def input_files(path: Path) -> list[Path]:
    """Return every file of the corpus at `path`."""
    return list(walk(path)) if path.is_dir() else [path, *(brat_pair(path) or ())]


def is_companion(path: Path) -> bool:
    """Tell whether a file is one of those that lie beside data and hold none."""
    return _COMPANION.fullmatch(path.name.lower()) is not None


def nearest_names(path: Path, others: list[Path]) -> list[Path]:
    """Return the few of `others` whose names are most like that of `path`, the likest first."""
    by_name = {other.name: other for other in others}
    return [by_name[name] for name in get_close_matches(path.name, by_name, n=10, cutoff=0)]


def without_wrapping(text: str) -> str:
    """Blank a code fence around the whole text, and the line that tells Excel the separator."""
    return _EXCEL_LINE.sub("", _FENCE.sub(r"\1\2", text))


def walk(folder: Path) -> Iterator[Path]:
    for path in sorted(folder.iterdir()):
        if path.name.startswith((".", "~$", "__MACOSX")):
            continue
        if not path.is_dir():
            yield path
        elif not (path.is_symlink() and any(map(path.samefile, path.absolute().parents))):
            yield from walk(path)


def brat_pair(path: Path) -> tuple[Path, Path] | None:
    """Return the text and the annotations of which `path` is one, if both exist."""
    suffix = path.suffix.lower()
    if suffix in (".txt", ".ann"):
        other = ".ann" if suffix == ".txt" else ".txt"
        for partner in (path.with_suffix(other), path.with_suffix(other.upper())):
            if partner.is_file():
                return (path, partner) if suffix == ".txt" else (partner, path)
    return None
