"""What a typist knows of tokens, and what the pipeline's tokenizer makes of the typed text."""

import re
import string
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray
from spacy.strings import get_string_id
from spacy.tokenizer import Tokenizer
from spacy.tokens import Doc

from ...native.cache import RowCache
from ...native.hashing import Keys
from ...text.docs import scratch_tokenizer

TRAITS = (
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
_LETTERS = re.compile(r"[^\W\d_]+")
_MASK = str.maketrans(string.ascii_letters, "x" * 26 + "X" * 26)
_DIGITS = str.maketrans(string.digits, "1" * 10)
_CHARACTERS_A_CALL = 8000  # Some tokenizers refuse long texts.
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

    def __init__(self, tokenizer: Callable[[str], Doc]) -> None:
        self._special_words: set[str] | None = None
        if isinstance(tokenizer, Tokenizer):
            self._special_words = set(_LETTERS.findall(" ".join(tokenizer.rules or ())))
        self._sizes: dict[str, list[int]] = {}
        self._tokenizer = scratch_tokenizer(tokenizer)
        self._chunks = RowCache(self._split, _CACHE_BYTES)
        self.orths, self.lengths = np.empty(0, np.uint64), np.empty(0, np.int32)
        self.texts: dict[int, str] = {}

    def places(self, keys: Keys, fetch: Callable[[Any], list[str]]) -> tuple[NDArray, NDArray]:
        """Where the tokens of each chunk start and end in `orths`. See `RowCache.look_up`."""
        rows, (starts, ends) = self._chunks.look_up(keys, fetch)
        return starts[rows], ends[rows]

    def _split(self, chunks: list[str]) -> tuple[NDArray, NDArray]:
        forms = list(map(self._form, chunks))
        new = [form for form in dict.fromkeys(forms) if form and form not in self._sizes]
        self._sizes.update(pair for batch in _batches(new) for pair in self._tokenise(batch))
        words, bounds = [], [0]
        for chunk, form in zip(chunks, forms, strict=True):
            if len(sizes := self._sizes.get(form, ())) > 1:
                words += [chunk[start:end] for start, end in pairwise(accumulate(sizes, initial=0))]
            else:
                words.append(chunk)
            bounds.append(len(words))
        orths = list(map(get_string_id, words))
        places = len(self.orths) + np.array(bounds)
        self.texts.update(zip(orths, words, strict=True))
        self.orths = np.r_[self.orths, np.array(orths, np.uint64)]
        self.lengths = np.r_[self.lengths, np.array(list(map(len, words)), np.int32)]
        return places[:-1], places[1:]

    def _form(self, chunk: str) -> str:
        """A string that splits where the chunk does, or "" for a plain word.

        To spaCy's rules all digits are alike, and all longer words but for its special cases.
        """
        special = self._special_words
        if special is None:
            return chunk
        if chunk.isalpha() and chunk not in special:
            return ""

        def masked(match: re.Match[str]) -> str:
            word = match[0]
            return word if len(word) < 4 or word in special else word.translate(_MASK)

        return _LETTERS.sub(masked, chunk).translate(_DIGITS)

    def _tokenise(self, chunks: list[str]) -> Iterator[tuple[str, list[int]]]:
        """The lengths of each chunk's tokens, unless the tokenizer changes its text."""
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
                yield chunk, list(map(len, parts))
            elif len(chunks) > 1:
                for later in chunks[chunks.index(chunk) + 1 :]:
                    yield from self._tokenise([later])
                return


def _batches(chunks: list[str]) -> Iterator[list[str]]:
    batch: list[str] = []
    size = 0
    for chunk in chunks:
        if batch and size + len(chunk) > _CHARACTERS_A_CALL:
            yield batch
            batch, size = [], 0
        if len(chunk) <= _CHARACTERS_A_CALL and chunk.split() == [chunk]:
            batch.append(chunk)
            size += len(chunk) + 1
    if batch:
        yield batch
