"""Terms: the normalised words by which entries and segments are compared."""

import re
import unicodedata
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...native.arrays import concatenate_ranges
from ...native.hashing import Keys, hash_runs
from ...native.jit import kernel

# Accents of Latin, Greek and Cyrillic letters, the points of Hebrew and Arabic, and characters that
# do not show. The marks of other scripts are vowels, and stay.
_IGNORED = re.compile(
    "[\u0300-\u036f\u0591-\u05bd\u05bf\u05c1\u05c2\u064b-\u0652\u0640"
    "\u00ad\u200b-\u200f\u202a-\u202e\u2060\ufeff]"
)
_STROKED = str.maketrans("øłđħı", "oldhi")
_SEPARATORS = re.compile(
    r"""[\s\x00-\x1f\x7f-\x9f\-.,;:!?'"`()\[\]{}/\\_\u2010-\u201f«»·、。・]+"""
)


def terms_of(token: str) -> list[str]:
    """A token's terms: without case, accents and punctuation, which also splits it.

    So "Non-Hodgkin" has the same terms whether or not a tokenizer splits at the hyphen.
    """
    if not token.isascii():
        folded = unicodedata.normalize("NFKD", unicodedata.normalize("NFKD", token).casefold())
        token = unicodedata.normalize("NFC", _IGNORED.sub("", folded)).translate(_STROKED)
    elif token.isalnum():
        return [token.lower()]
    return [term for term in _SEPARATORS.split(token.lower()) if term]


class Strings(NamedTuple):
    """Strings for kernels: string i is the code points `codes[bounds[i] : bounds[i + 1]]`."""

    codes: NDArray[np.uint32]
    bounds: NDArray[np.int64]

    @classmethod
    def of(cls, strings: Sequence[str]) -> "Strings":
        data = bytearray("".join(strings), "utf-32-le", "surrogatepass")
        bounds = np.zeros(len(strings) + 1, np.int64)
        np.cumsum(np.fromiter(map(len, strings), np.int64, len(strings)), out=bounds[1:])
        return cls(np.frombuffer(data, np.uint32), bounds)

    def keys(self) -> Keys:
        return hash_runs(self.codes, self.bounds[:-1], self.bounds[1:])

    def texts(self) -> list[str]:
        text = str(self.codes.tobytes(), "utf-32-le", "surrogatepass")
        return [text[start:end] for start, end in pairwise(self.bounds.tolist())]

    def subset(self, numbers: NDArray[np.integer]) -> "Strings":
        places, bounds = concatenate_ranges(self.bounds[numbers], self.bounds[numbers + 1])
        return Strings(self.codes[places], bounds.astype(np.int64))

    @classmethod
    def concatenate(cls, parts: Sequence["Strings"]) -> "Strings":
        sizes = np.concatenate([[0], *(np.diff(part.bounds) for part in parts)])
        return cls(np.concatenate([part.codes for part in parts]), sizes.cumsum())


def split_words(words: Sequence[str]) -> tuple[Strings, NDArray[np.int64]]:
    """`terms_of` many words: their terms end to end, and where each word's begin and end."""
    plain = [word if word.isascii() else " ".join(terms_of(word)) for word in words]
    codes, bounds, firsts = _split(*Strings.of(plain))
    return Strings(codes, bounds), firsts


# What each ASCII character is in a term, or 0 if it separates terms.
_ASCII = np.array([ord("".join(terms_of(chr(code))) or "\0") for code in range(128)], np.uint32)


@kernel
def _split(
    text: NDArray[np.uint32], word_bounds: NDArray[np.int64]
) -> tuple[NDArray[np.uint32], NDArray[np.int64], NDArray[np.int64]]:
    codes, bounds = np.empty(len(text), np.uint32), np.empty(len(text) + 1, np.int64)
    firsts = np.empty(len(word_bounds), np.int64)
    size = count = bounds[0] = firsts[0] = 0
    for word in range(len(word_bounds) - 1):
        in_term = False
        for place in range(word_bounds[word], word_bounds[word + 1]):
            code = _ASCII[text[place]] if text[place] < 128 else text[place]
            if code:
                count += not in_term
                codes[size] = code
                size += 1
                bounds[count] = size
            in_term = code != 0
        firsts[word + 1] = count
    return codes[:size], bounds[: count + 1], firsts
