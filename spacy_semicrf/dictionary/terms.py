"""Terms: the normalised words by which entries and segments are compared."""

import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..hashing import Keys, hash_runs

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
