"""Printing that leaves users' text as text."""

import sys
from collections.abc import Iterable

from tqdm import tqdm


def say(*lines: str, err: bool = False) -> None:
    """Print above any progress bar, with the characters that a terminal would obey spelt out."""
    stream = sys.stderr if err else sys.stdout
    encoding = stream.encoding or "utf-8"
    for line in lines:
        shown = "".join(c if c.isprintable() else repr(c)[1:-1] for c in line)
        tqdm.write(shown.encode(encoding, "backslashreplace").decode(encoding), stream)


def table(rows: Iterable[Iterable[str | int]]) -> list[str]:
    """Lines with the first column flush left, and the others flush right."""
    cells = [[cell if isinstance(cell, str) else f"{cell:,}" for cell in row] for row in rows]
    left, *widths = (max(map(len, column)) for column in zip(*cells, strict=True))
    return ["  ".join([name.ljust(left), *map(str.rjust, rest, widths)]) for name, *rest in cells]
