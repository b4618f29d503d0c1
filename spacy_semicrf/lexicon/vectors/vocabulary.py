"""Turn a tokenizer.json into the arrays by which a table finds a word's pieces.

The normalizer is applied to each character by itself, so rules about several are left out.
"""

import string
import unicodedata
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..dictionary.terms import Strings
from .pieces import NEVER, SPLITTERS
from .words import word_arrays

Part = dict[str, Any]

# What BERT counts as Chinese characters, from the first to the last of each block.
_IDEOGRAPHS = (
    *((0x3400, 0x4DBF), (0x4E00, 0x9FFF), (0xF900, 0xFAFF), (0x20000, 0x2A6DF)),
    *((0x2A700, 0x2B81F), (0x2B920, 0x2CEAF), (0x2F800, 0x2FA1F)),
)
_PUNCTUATION_SPLITTERS = {"BertPreTokenizer", "Punctuation", "Whitespace"}
# Byte-level vocabularies write the bytes that do not print as the letters from U+0100 on.
_BYTE_VALUES = dict(enumerate([*range(0x21), *range(0x7F, 0xA1), 0xAD], 0x100))
_SENTENCEPIECE_SPACES = "\u200b\u200c\u200d\u200e\u200f\u2581\ufeff\ufffd"


def vocabulary_arrays(tokenizer: Part) -> dict[str, NDArray]:
    """Raises NotImplementedError, with the end of a sentence, for another kind of tokenizer."""
    model = tokenizer["model"]
    if not (method := model.get("type")):  # Early files do not name it.
        is_scored = isinstance(model["vocab"], list)
        method = "BPE" if "merges" in model else "Unigram" if is_scored else "WordPiece"
    if method not in SPLITTERS:
        raise NotImplementedError(f"is of the kind {method}, not {', '.join(SPLITTERS)}")
    affixed = model.get("end_of_word_suffix") or model.get("continuing_subword_prefix")
    if method == "BPE" and affixed:
        raise NotImplementedError("is a BPE that marks the ends or the insides of words")
    normalizers = list(_parts(tokenizer.get("normalizer")))
    splitters = {part["type"] for part in _parts(tokenizer.get("pre_tokenizer"))}
    in_bytes = "ByteLevel" in splitters
    special = {token["id"] for token in tokenizer.get("added_tokens", ()) if token["special"]}
    pieces = {
        _units(piece, method, model, in_bytes): (row, score)
        for piece, row, score in _pieces(method, model)
        if row not in special
    }
    words = {}
    for piece, (row, _) in pieces.items():
        # Some pieces end in the middle of a character.
        with suppress(UnicodeError):
            if piece.startswith(" ") and not piece.isspace():
                words[piece[1:].encode("latin-1").decode() if in_bytes else piece[1:]] = row
    replacements = _replacements(normalizers)
    codes, bounds = Strings.of(list(replacements.values()))
    return word_arrays(words) | {
        "piece_method": np.array([list(SPLITTERS).index(method)], np.int32),
        "replaced": Strings.of(list(replacements)).codes,
        "replacements": codes,
        "replacement_bounds": bounds,
        "alone": Strings.of(list(_alone(normalizers, splitters))).codes,
        "in_bytes": np.array([in_bytes]),
        "piece_keys": Strings.of(list(pieces)).keys(),
        "piece_rows": np.array([row for row, _ in pieces.values()], np.int32),
        "piece_scores": np.array([score for _, score in pieces.values()], np.float32),
        "longest_piece": np.array([max(map(len, pieces), default=0)], np.int64),
    }


def _parts(part: Part | None) -> Iterator[Part]:
    if part and part["type"] == "Sequence":
        for inner in part.get("normalizers") or part.get("pretokenizers") or ():
            yield from _parts(inner)
    elif part:
        yield part


def _pieces(method: str, model: Part) -> list[tuple[str, int, float]]:
    """Each piece with its row, and its log probability (Unigram) or minus its merge's rank."""
    if method == "Unigram":
        return [(piece, row, score) for row, (piece, score) in enumerate(model["vocab"])]
    scores: dict[str, float] = {}
    for rank, pair in enumerate(model.get("merges", ())):
        left, right = pair.split(" ") if isinstance(pair, str) else pair
        scores.setdefault(left + right, -rank)
    return [(piece, row, scores.get(piece, NEVER)) for piece, row in model["vocab"].items()]


def _units(piece: str, method: str, model: Part, in_bytes: bool) -> str:
    """A piece with a character for each unit, and a space first if it starts a word."""
    if in_bytes:
        return piece.translate(_BYTE_VALUES)
    if method == "WordPiece":
        prefix = model["continuing_subword_prefix"]
        return piece[len(prefix) :] if piece.startswith(prefix) else f" {piece}"
    return piece.replace("\u2581", " ")


@cache
def _characters() -> list[str]:
    """All that a normalizer may change. The higher planes hold little but ideographs."""
    characters = map(chr, [*range(0x20000), *range(0xE0000, 0xE01F0)])
    return [c for c in characters if unicodedata.category(c) not in ("Cn", "Co", "Cs")]


def _replacements(normalizers: list[Part]) -> dict[str, str]:
    """What some characters turn into. A space ends a chunk."""
    results = _characters()
    for step in (step for part in normalizers for step in _steps(part)):
        results = list(map(step, results))
    pairs = zip(_characters(), results, strict=True)
    return {c: " " if new.isspace() else new for c, new in pairs if new != c or c.isspace()}


def _steps(part: Part) -> Iterator[Callable[[str], str]]:
    kind = part["type"]
    if kind in ("NFC", "NFD", "NFKC", "NFKD"):
        yield partial(unicodedata.normalize, kind)
    elif kind == "Lowercase":
        yield str.lower
    elif kind == "StripAccents":
        yield partial(_without, ("Mn", "Mc", "Me"))
    elif kind == "Precompiled":
        # SentencePiece's default rules, which nearly all such models have.
        yield lambda text: " " if text and text in _SENTENCEPIECE_SPACES else text
        yield partial(_without, ("Cc",))
        yield partial(unicodedata.normalize, "NFKC")
    elif kind == "Replace" and len(old := part["pattern"].get("String", "")) == 1 and old != " ":
        yield lambda text: text.replace(old, part["content"])
    elif kind == "BertNormalizer":
        if part["clean_text"]:
            yield lambda text: _without(("Cc", "Cf"), text).replace("\ufffd", "")
        if part["lowercase"] if part["strip_accents"] is None else part["strip_accents"]:
            yield lambda text: _without(("Mn",), unicodedata.normalize("NFD", text))
        if part["lowercase"]:
            yield str.lower


def _without(categories: tuple[str, ...], text: str) -> str:
    return "".join([c for c in text if c in "\t\n\r" or unicodedata.category(c) not in categories])


def _alone(normalizers: list[Part], splitters: set[str]) -> Iterator[str]:
    """The characters that are a chunk by themselves."""
    if splitters & _PUNCTUATION_SPLITTERS:
        yield from string.punctuation
        yield from (c for c in _characters() if unicodedata.category(c).startswith("P"))
    if any(part.get("handle_chinese_chars") for part in normalizers):
        for first, last in _IDEOGRAPHS:
            yield from map(chr, range(first, last + 1))
