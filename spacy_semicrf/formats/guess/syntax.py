"""A file's format, told from its content, and how its table or its markup is written."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import islice

from ...text.tables import Dialect, Sample, sniff
from ..lines import conllu_key, is_atis, items_of, mark_of
from ..markup import CLOSING_TAG, RASA, STYLES, TAGS, pattern_of
from ..rasa import is_rasa
from ..records import Source, excerpt, share
from ..schema import Format, Schema
from ..tags import is_tag
from .columns import names_tokens_and_tags
from .tables import find_table, is_table

# For content that shows no format: the reader that the name promises can say what is wrong.
SUFFIXES: dict[str, Format] = {
    ".json": "json",
    ".jsonl": "json",
    ".conll": "columns",
    ".conllu": "conllu",
    ".csv": "columns",
    ".tsv": "columns",
    ".iob": "iob",
}

_JSON = re.compile(r'\s*+(\{\s*+["}]|\[\s*+(\{\s*+["}]|\]|null|(\[\s*+)*+["{\d](?!\d*\])))')
_LITERAL = re.compile(r"(?:\s|#[^\n]*+)*+[\[({][\s\[({]*+u?['\"]")
_ASSIGNMENT = re.compile(r"^[ \t]*+\w++[ \t]*+(:[^=\n]{1,80})?=\s*+[\[(]\s*+[\[({#]", re.MULTILINE)
_XML = re.compile(r"\s*<(?:\?xml|!DOCTYPE|!--|([\w.:-]++)(?:\s[^<>]*+)?>\s*<[\w!?])")
_MAY_BE_TAG = re.compile(r"\b[Oo]\b|[A-Zbi][-_]")
_FILLED_LINE = re.compile(r"^[ \t,;|\"]*+[^\s#].*", re.MULTILINE)


def propose(text: str, source: Source, usual: Callable[[str], object] = bool) -> Schema:
    """Return the source's schema with its format, and what the format's parser needs, filled in.

    usual: gives the format of the files beside it that have a suffix.
    """
    schema = replace(source.schema, format=source.schema.format or _format(text, source, usual))
    if schema.format == "table" and None in (schema.separator, schema.quoted, schema.header):
        if (table := find_table(text, schema)) is None:
            cure = "Save it as CSV, with a header row."
            raise source.error(None, f"its rows have no common number of cells. {cure}")
        return table[0]
    if schema.format == "columns" and schema.separator is None:
        schema.separator = token_rows(text)[0].dialect.separator
    if schema.format == "iob" and schema.markup is None:
        schema.markup = _find_mark(first_lines(text)) or "word|tag"
    if schema.format == "brackets" and schema.markup is None:
        styles = (style for style in STYLES if pattern_of(style).search(text))
        schema.markup = _find_style(first_lines(text)) or next(styles, None)
    return schema


def _format(text: str, source: Source, usual: Callable[[str], object]) -> Format:
    suffix, schema = source.path.suffix.lower(), source.schema
    format = format_of(text, suffix)
    if is_file_of_tags(text):
        cure = "Give the folder that also holds the file of their sentences, a line for each line."
        raise source.error(None, f"it holds tags and no words. {cure}")
    if schema.token_column is not None or schema.tag_column is not None:
        return format if format in ("table", "json", "python") else "columns"
    if schema.markup and not (schema.text or format in ("xml", "inline")):
        return "iob" if mark_of(schema.markup) else "brackets"
    if format not in ("json", "python", "yaml", "xml") and (schema.text or schema.spans):
        return "table"
    # Among texts with inline tags, one without any is a text without entities.
    if format in (None, "brackets") and usual(suffix) == "inline":
        return "inline"
    if format is None and (schema.tags or _may_be_columns(text)):
        return "columns"
    if format := format or SUFFIXES.get(suffix):
        return format
    raise source.error(
        None,
        f"no labels were found in the text that starts {excerpt(text.lstrip())}. It was tried as "
        "JSON, Python, XML, a table, a token a line, word|tag, and text with tags or brackets. "
        'Mark its entities as [Ada](PER), or show your own way in a schema, as {"markup": '
        '"<<words:label>>"}. A list of names cannot train a model, but can be its dictionary.',
    )


def format_of(text: str, suffix: str) -> Format | None:
    """Return the first format that the text shows, from the strictest syntax to the loosest."""
    lines = first_lines(text)
    tests: list[tuple[Format, Callable[[], object]]] = [
        ("xml", lambda: suffix == ".xml" and text.lstrip().startswith("<")),
        ("json", lambda: _JSON.match(text)),
        ("webanno", lambda: re.match(r"\s*#FORMAT=WebAnno TSV 3", text)),
        ("pubtator", lambda: re.match(r"\s*[^|\s]++ ?\|[ta]\|", text[:1000])),
        ("rasa", lambda: is_rasa(text)),
        ("yaml", lambda: suffix in (".yml", ".yaml")),
        ("python", lambda: suffix == ".py" or _LITERAL.match(text)),
        ("python", lambda: _ASSIGNMENT.search(text, 0, 100_000)),
        ("xml", lambda: _is_xml(text)),
        ("conllu", lambda: conllu_key(text)),
        ("parallel", lambda: _is_parallel(lines)),
        ("table", lambda: is_table(text, suffix)),
        ("iob", lambda: _find_mark(lines)),
        ("columns", lambda: _is_columns(text)),
        ("inline", lambda: CLOSING_TAG.search(text)),
        ("brackets", lambda: _find_style(lines)),
    ]
    return next((format for format, test in tests if test()), None)


def first_lines(text: str) -> list[str]:
    """Return the starts of the first few hundred lines, without blank rows and comments."""
    return [line[0][:1000] for line in islice(_FILLED_LINE.finditer(text), 300)]


def _is_xml(text: str) -> bool:
    """Tell whether the text has an XML prolog, or one element around all the others."""
    if (root := _XML.match(text)) is None or root[1] is None:
        return root is not None
    return text.count(f"</{root[1]}>") == 1 and text.rstrip().endswith(f"</{root[1]}>")


def _are_tags(line: str) -> bool:
    return bool(line.strip()) and all(map(is_tag, line.split()))


def is_file_of_tags(text: str) -> bool:
    """Tell whether the first lines hold nothing but tags, and some of them several."""
    lines = [line.rpartition(" ")[0] if len(line) >= 1000 else line for line in first_lines(text)]
    has_several = any(" " in line.strip() for line in lines)
    return has_several and share(_are_tags, lines) > 0.9


def _is_parallel(lines: list[str]) -> bool:
    pairs = list(zip(lines[::2], lines[1::2], strict=False))
    fitting = sum(_are_tags(b) and not _are_tags(a) and " " in b.strip() for a, b in pairs)
    return 2 * fitting > len(pairs) or (bool(lines) and all(map(is_atis, lines[:10])))


def find_markup(texts: Sequence[str]) -> str | None:
    """Return the way in which the texts mark their entities, as a schema writes it."""
    has_tags = share(CLOSING_TAG.search, texts) >= 0.25
    return _find_style(texts) or (TAGS if has_tags else _find_mark(texts))


def _find_style(texts: Sequence[str]) -> str | None:
    """Return the style that marks most entities, if it shows in a fair share of the texts."""
    style = max(STYLES, key=lambda own: sum(len(pattern_of(own).findall(t)) for t in texts))
    labels = [mark["label"] for text in texts for mark in pattern_of(style).finditer(text)]
    if len(labels) >= 8 and len(set(labels)) > 0.9 * len(labels) and style != RASA:
        return None  # Labels repeat. These are the brackets of a log, as in [host:port].
    return style if share(pattern_of(style).search, texts) >= 0.1 else None


def _find_mark(texts: Sequence[str]) -> str | None:
    """Tell whether most items end in a tag, with several to a line, and after which character."""
    lines = list(map(items_of, texts))
    items = [item for line in lines for item in line]
    for mark, least in (("|", 0.25), ("/", 0.5), ("\\", 0.5), ("_", 0.5), (":", 0.5)):
        tags = [item.rpartition(mark)[2] for item in items if mark in item[1:]]
        # Labels may have no prefix, as in Ada/PERSON, if every word has one and some are O.
        is_bare = len(tags) == len(items) and 5 * tags.count("O") > len(tags)
        has_several = any(sum(mark in item for item in line) > 1 for line in lines)
        if has_several and (is_bare or sum(map(is_tag, tags)) > least * len(items)):
            return f"word{mark}tag"
    return None


def token_rows(text: str) -> tuple[Sample, float]:
    """Return the first rows, cut so that most have a tag in a cell, and the share that do."""
    return _token_rows("\n".join(first_lines(text)))


@lru_cache(maxsize=1)
def _token_rows(head: str) -> tuple[Sample, float]:
    def tagged(sample: Sample) -> float:
        rows = (row for row in sample.rows if len(row) > 1 and _MAY_BE_TAG.search(" ".join(row)))
        return sum(any(is_tag(c.strip(' "')) for c in r) for r in rows) / (len(sample.rows) or 1)

    # Blanks win only by finding more tags: they also follow commas, and stand inside tokens.
    dialects = [Dialect(own, quoted=False) for own in "\t,;| " if own in head or own.isspace()]
    sample = sniff(head, dialects, lambda own: (tagged(own), own.regular > 0.5))
    return sample, tagged(sample)


def _is_columns(text: str) -> bool:
    """Tell whether the first lines are a regular table with tags, which prose is not."""
    sample, tagged = token_rows(text)
    if sample.regular >= 0.5 and names_tokens_and_tags(sample.rows[0]):
        return True
    is_long = sample.dialect.separator == "\t" or len(sample.rows) > 2
    return tagged >= 0.1 and sample.regular >= 0.8 and is_long


def _may_be_columns(text: str) -> bool:
    """Tell whether the text could be a short or damaged table, if it is nothing else."""
    return token_rows(text)[1] >= 0.3 and min(len(line.split()) for line in first_lines(text)) <= 4
