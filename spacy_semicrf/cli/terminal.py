"""Printing that leaves users' text as text."""

import sys

from tqdm import tqdm


def say(*lines: str, err: bool = False) -> None:
    """Print above any progress bar, with the characters that a terminal would obey spelt out."""
    stream = sys.stderr if err else sys.stdout
    encoding = stream.encoding or "utf-8"
    for line in lines:
        shown = "".join(c if c.isprintable() else repr(c)[1:-1] for c in line)
        tqdm.write(shown.encode(encoding, "backslashreplace").decode(encoding), stream)
