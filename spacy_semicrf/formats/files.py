"""The files that make up a corpus."""

import os
import re
from collections.abc import Iterator
from pathlib import Path

_COMPANION = re.compile(
    r"(readme|licen[cs]e|copying)(\..*)?|.*\.conf|thumbs\.db|desktop\.ini"
    r"|dataset_(infos?|dict)\.json|typesystem\.xml"
)


def input_files(path: Path) -> list[Path]:
    """Return every file of the corpus at `path`."""
    return list(walk(path)) if path.is_dir() else [path, *(brat_pair(path) or ())]


def is_companion(path: Path) -> bool:
    """Tell whether a file is one of those that lie beside data and hold none."""
    return _COMPANION.fullmatch(path.name.lower()) is not None


def walk(folder: Path) -> Iterator[Path]:
    for path in sorted(folder.iterdir()):
        if path.name.startswith((".", "~$", "__MACOSX")):
            continue
        if not path.is_dir():
            yield path
        elif not (path.is_symlink() and _leads_back(path)):
            yield from walk(path)


def _leads_back(link: Path) -> bool:
    return any(os.path.samefile(link, parent) for parent in link.absolute().parents)


def brat_pair(path: Path) -> tuple[Path, Path] | None:
    """Return the text and the annotations of which `path` is one, if both exist."""
    suffix = path.suffix.lower()
    if suffix in (".txt", ".ann"):
        other = ".ann" if suffix == ".txt" else ".txt"
        for partner in (path.with_suffix(other), path.with_suffix(other.upper())):
            if partner.is_file():
                return (path, partner) if suffix == ".txt" else (partner, path)
    return None
