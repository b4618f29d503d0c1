"""A user's list of names as a dictionary, by the pipeline's tokenizer."""

import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import chain
from pathlib import Path
from typing import Any

from spacy.tokens import Doc

from ...text.pieces import Pieces
from ...text.scanner import scanner_of
from .dictionary import INTERNAL, Dictionary
from .sources import Source, read_entries
from .terms import MOST_TERMS, Phrases, terms_of

MOST_CHARACTERS = 500


def configured_sources(setting: Any) -> dict[str, Source]:
    """The sources by name that `initialize` is given: a table of them, a file or a folder."""
    if isinstance(setting, Mapping):
        return dict(setting)
    if setting in (None, "none"):
        return {}
    path = Path(setting)
    files = [path]
    if path.is_dir():
        files = sorted(f for f in path.iterdir() if f.is_file() and not f.name.startswith("."))
    sources: dict[str, Source] = {file.stem: file for file in files}
    if not files or len(sources) < len(files):
        raise ValueError(
            f"{path} holds no dictionaries, or two of one name. Put one file for each in it, with "
            "names that differ before the extension."
        )
    return sources


def read_dictionary(
    name: str, source: Source, tokenizer: Callable[[str], Doc], pieces: Pieces | None = None
) -> Dictionary:
    """pieces: how the model cuts tokens, if it does."""
    if not isinstance(name, str) or name in ("", INTERNAL):
        raise ValueError(f"A dictionary cannot be named {name!r}. Give it a name such as 'drugs'.")
    place = str(source) if isinstance(source, str | Path) else f"The dictionary '{name}'"
    entries = read_entries(source, place)
    texts = [text if len(text) <= MOST_CHARACTERS else "" for text, _ in entries]
    kept: dict[tuple[str, ...], tuple[str, str | None]] = {}
    left_out = []
    for entry, terms in zip(entries, _terms(texts, tokenizer, pieces), strict=True):
        if 0 < len(terms) <= MOST_TERMS:
            # Of entries that compare as equal, only the first could ever be the nearest.
            kept.setdefault(terms, entry)
        else:
            left_out.append(entry[0])
    if left_out:
        problem = (
            f"{len(left_out):,} of {len(entries):,} entries, such as {left_out[0][:60]!r}, have "
            f"more than {MOST_TERMS} words or {MOST_CHARACTERS} characters, or only punctuation"
        )
        if len(left_out) >= len(entries) / 2 and (not kept or len(left_out) > 2):
            raise ValueError(f"{place} is not a list of names: {problem}. Give one name a line.")
        warnings.warn(f"{place}: {problem}. They are left out.", stacklevel=3)
    names, ids = zip(*kept.values(), strict=True)
    return Dictionary(names, ids, Phrases.of(list(kept)))


def _terms(
    texts: Sequence[str], tokenizer: Any, pieces: Pieces | None = None
) -> Iterator[tuple[str, ...]]:
    """The terms of each text, as a Doc of it would have them."""
    scanner = scanner_of(tokenizer)
    split = scanner.words(texts) if scanner else ([t.text for t in tokenizer(s)] for s in texts)
    if pieces:
        split = (list(chain.from_iterable(map(pieces.cut, words))) for words in split)
    return (tuple(chain.from_iterable(map(terms_of, words))) for words in split)
