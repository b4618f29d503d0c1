"""What a typist knows of tokens, and what the pipeline's tokenizer makes of the typed text."""

import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray
from spacy.strings import get_string_id
from spacy.tokens import Doc

from ...native.cache import RowCache
from ...native.hashing import Keys
from ...text.batching import batches
from ...text.pieces import Pieces
from ...text.scanner import scanner_of

(
    IS_SPACE,
    IS_STOP,
    CLOSES,  # No space is typed before it,
    OPENS,  # or after it,
    IS_QUOTE,  # or the one and the other in turn,
    IS_DENSE,  # or between two of these, as in Chinese.
    JOINS,  # A hyphen, slash or apostrophe by itself,
    IS_JOINED,  # or within a word.
    IS_NUMBER,
    SPLITS_NUMBERS,
    IS_CASED_WORD,
) = tuple(1 << bit for bit in range(11))

_PATTERNS = {
    IS_SPACE: r"\s+",
    IS_STOP: r"[.!?…。！？؟।]+",
    CLOSES: r"[.,;:!?%)\]}…”’،؛؟।]+|''|n['’]t|['’][a-z]{1,2}",
    OPENS: r"[(\[{$£€¿¡“‘]|``|[a-z]{1,2}['’]",
    IS_QUOTE: '"',
    JOINS: r"[-/'’]",
    IS_JOINED: r"\w+[-/]\w.*",
    IS_NUMBER: r"\d+",
    SPLITS_NUMBERS: "[.,:]",
}
_COMPILED = {trait: re.compile(pattern, re.IGNORECASE) for trait, pattern in _PATTERNS.items()}
_DENSE_SCRIPTS = ("CJK", "HIRAGANA", "KATAKANA", "IDEOGRAPHIC", "FULLWIDTH", "THAI", "LAO", "KHMER")
_CHARACTERS_A_CALL = 4000  # Some tokenizers refuse long texts.
_CACHE_BYTES = 64 << 20


def traits_of(words: Sequence[str]) -> tuple[NDArray[np.int16]]:
    return (np.array([_traits_of(word) for word in words], np.int16),)


def _traits_of(word: str) -> int:
    if word.isascii() and word.isalpha():
        return IS_CASED_WORD
    traits = sum(trait for trait, pattern in _COMPILED.items() if pattern.fullmatch(word))
    traits += IS_CASED_WORD * (word.isalpha() and word.lower() != word.upper())
    return traits + IS_DENSE * unicodedata.name(word[0], "").startswith(_DENSE_SCRIPTS)


class Splitter:
    """Tokenises chunks, the runs of characters between spaces. Each distinct one is done once.

    orths, lengths: the tokens of all chunks so far, end to end. texts: by their ORTH.
    """

    def __init__(self, tokenizer: Callable[[str], Doc], pieces: Pieces) -> None:
        self._tokenizer, self._pieces = tokenizer, pieces
        self._chunks = RowCache(_CACHE_BYTES)
        self.orths, self.lengths = np.empty(0, np.uint64), np.empty(0, np.int32)
        self.texts: dict[int, str] = {}

    def places(self, keys: Keys, fetch: Callable[[Any], list[str]]) -> tuple[NDArray, NDArray]:
        """Where the tokens of each chunk start and end in `orths`. `fetch` spells new ones."""
        rows, (starts, ends) = self._chunks.look_up(keys, lambda new: self._split(fetch(new)))
        return starts[rows], ends[rows]

    def _split(self, chunks: list[str]) -> tuple[NDArray, NDArray]:
        plain = [c for c in chunks if len(c) <= _CHARACTERS_A_CALL and c.split() == [c]]
        if scanner := scanner_of(self._tokenizer):
            found = dict(zip(plain, scanner.words(plain), strict=True))
        else:
            calls = batches(plain, _CHARACTERS_A_CALL, size_of=lambda chunk: len(chunk) + 1)
            found = dict(chain.from_iterable(map(self._tokenise, calls)))
        parts = [found.get(chunk) or [chunk] for chunk in chunks]
        if self._pieces:
            parts = [list(chain.from_iterable(map(self._pieces.cut, own))) for own in parts]
        words = list(chain.from_iterable(parts))
        orths = list(map(get_string_id, words))
        places = np.cumsum([len(self.orths), *map(len, parts)])
        self.texts.update(zip(orths, words, strict=True))
        self.orths = np.r_[self.orths, np.array(orths, np.uint64)]
        self.lengths = np.r_[self.lengths, np.array(list(map(len, words)), np.int32)]
        return places[:-1], places[1:]

    def _tokenise(self, chunks: list[str]) -> Iterator[tuple[str, list[str]]]:
        """Each chunk's tokens, unless the tokenizer changes its text."""
        doc = self._tokenizer(" ".join(chunks))
        strings = doc.vocab.strings
        words = iter([strings[orth] for orth in doc.to_array("ORTH").tolist()])
        for chunk in chunks:
            parts, size = [], 0
            while size < len(chunk) and (word := next(words, "")):
                if not word.isspace():
                    parts.append(word)
                    size += len(word)
            if "".join(parts) == chunk:
                yield chunk, parts
            elif len(chunks) > 1:
                for later in chunks[chunks.index(chunk) + 1 :]:
                    yield from self._tokenise([later])
                return
