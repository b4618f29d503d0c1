"""The formats of text files, and how each is told from its content."""

from collections.abc import Callable, Iterable

from . import (
    brackets,
    columns,
    conllu,
    inline,
    iob,
    json,
    literals,
    parallel,
    pubtator,
    rasa,
    sheets,
    webanno,
    xml,
)
from .records import Record, Source

READERS: dict[str, Callable[[str, Source], Iterable[Record]]] = {
    "columns": columns.read,
    "iob": iob.read,
    "json": json.read,
    "xml": xml.read,
    "inline": inline.read,
    "inline_lines": inline.read_lines,
    "table": sheets.read,
    "python": json.read_python,
    "yaml": json.read_yaml,
    "brackets": brackets.read,
    "conllu": conllu.read,
    "parallel": parallel.read,
    "pubtator": pubtator.read,
    "rasa": rasa.read,
    "webanno": webanno.read,
}

# For content that shows no format: the reader that the name promises can say what is wrong.
SUFFIXES = {
    ".json": "json",
    ".jsonl": "json",
    ".conll": "columns",
    ".conllu": "conllu",
    ".csv": "columns",
    ".tsv": "columns",
    ".iob": "iob",
}


def format_of(text: str, suffix: str) -> str | None:
    """Return the first format that the text shows, from the strictest syntax to the loosest."""
    if suffix == ".xml" and text.lstrip().startswith("<"):
        return "xml"
    detectors: dict[str, Callable[[str], bool]] = {
        "json": json.detect,
        "webanno": webanno.detect,
        "pubtator": pubtator.detect,
        "rasa": rasa.detect,
        "yaml": lambda _: suffix in (".yml", ".yaml"),
        "python": lambda text: suffix == ".py" or literals.detect(text),
        "xml": xml.detect,
        "conllu": conllu.detect,
        "parallel": parallel.detect,
        "table": lambda text: sheets.detect(text, suffix),
        "iob": iob.detect,
        "columns": columns.detect,
        "inline": inline.detect,
        "brackets": brackets.detect,
    }
    return next((format for format, detect in detectors.items() if detect(text)), None)
