"""Terms: the normalised words by which entries and segments are compared."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from itertools import accumulate, chain, pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...native.arrays import concatenate_ranges
from ...native.hashing import Ints, Keys, hash_runs
from ...native.jit import kernel

Codes = NDArray[np.uint32]

MOST_TERMS = 64
"""The most terms in an entry."""
_LEAST_LETTERS = 5
"""In a shorter word, one letter often makes another name: Iran and Iraq, hepatitis A and B."""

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


def is_same_name(text: str, entry: str) -> bool:
    """Whether the two have the same terms, but for spaces between letters or for one typo.

    A typo is a letter added, dropped, changed or swapped with the next, in a word without digits.
    """
    from rapidfuzz.distance import OSA  # Models without dictionaries load sooner.

    ours, theirs = terms_of(text), terms_of(entry)
    if len(ours) != len(theirs):
        joined = "".join(ours)
        return joined == "".join(theirs) and joined.isalpha()
    match [(a, b) for a, b in zip(ours, theirs, strict=True) if a != b]:
        case [(a, b)] if max(len(a), len(b)) >= _LEAST_LETTERS:
            return not any(map(str.isdigit, a + b)) and OSA.distance(a, b) == 1
    return ours == theirs


class Strings(NamedTuple):
    """Strings for kernels: string i is the code points `codes[bounds[i] : bounds[i + 1]]`."""

    codes: Codes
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


class Phrases(NamedTuple):
    """Phrase i has the terms whose numbers are `numbers[bounds[i] : bounds[i + 1]]`.

    strings, term_keys: the text of each number, and its hash.
    """

    strings: Strings
    numbers: Ints
    bounds: NDArray[np.int64]
    term_keys: Keys

    @classmethod
    def of(cls, phrases: Sequence[Sequence[str]]) -> "Phrases":
        seen: dict[str, int] = {}
        numbers = [seen.setdefault(term, len(seen)) for term in chain.from_iterable(phrases)]
        strings = Strings.of(list(seen))
        bounds = np.cumsum([0, *map(len, phrases)], dtype=np.int64)
        return cls(strings, np.array(numbers, np.int32), bounds, strings.keys())

    @classmethod
    def of_segments(cls, words: Sequence[str], starts: NDArray, ends: NDArray) -> "Phrases":
        """The terms of each `words[start:end]`, or none if no entry could match so many."""
        strings, firsts = split_words(words)
        starts, ends = firsts[starts], firsts[ends]
        ends = np.where(ends - starts > 2 * MOST_TERMS, starts, ends)
        numbers, bounds = concatenate_ranges(starts, ends)
        return cls(strings, numbers, bounds.astype(np.int64), strings.keys())

    @classmethod
    def of_last_terms(cls, words: Sequence[str]) -> "Phrases":
        """The last term of each word, or an empty term if it has none."""
        (codes, bounds), firsts = split_words(words)
        strings = Strings(codes, np.append(bounds, bounds[-1]))
        numbers = np.where(firsts[:-1] < firsts[1:], firsts[1:], len(bounds)) - 1
        return cls(strings, numbers.astype(np.int32), np.arange(len(firsts)), strings.keys())

    @classmethod
    def concatenate(cls, parts: Sequence["Phrases"]) -> "Phrases":
        """The parts' phrases end to end, and likewise their strings."""
        if len(parts) == 1:
            return parts[0]
        strings, numbers, bounds, keys = zip(*parts, strict=True)
        codes, string_bounds = zip(*strings, strict=True)
        return cls(
            Strings(np.concatenate(codes), bounds_of(*map(np.diff, string_bounds))),
            renumbered(numbers, map(len, keys)),
            bounds_of(*map(np.diff, bounds)),
            np.concatenate(keys),
        )

    def subset(self, phrases: NDArray[np.intp]) -> "Phrases":
        places, bounds = concatenate_ranges(self.bounds[phrases], self.bounds[phrases + 1])
        return Phrases(self.strings, self.numbers[places], bounds.astype(np.int64), self.term_keys)

    def keys(self) -> Keys:
        """A hash of each phrase's terms, in their order."""
        return hash_runs(self.term_keys.take(self.numbers), self.bounds[:-1], self.bounds[1:])

    def texts(self) -> list[str]:
        """Each phrase as one string, with spaces between its terms."""
        terms = self.strings.subset(self.numbers).texts()
        return [" ".join(terms[a:b]) for a, b in pairwise(self.bounds.tolist())]


def bounds_of(*sizes: NDArray) -> NDArray[np.int64]:
    """Where runs of these sizes begin when they stand end to end, and where the last one ends."""
    return np.concatenate([[0], *sizes], dtype=np.int64).cumsum()


def renumbered(numbers: Iterable[Ints], sizes: Iterable[int]) -> Ints:
    """Join places in some lists of these sizes, as places in those lists end to end."""
    return np.concatenate(list(map(np.add, numbers, accumulate(sizes, initial=0))))


def split_words(words: Sequence[str]) -> tuple[Strings, NDArray[np.int64]]:
    """`terms_of` many words: their terms end to end, and where each word's begin and end."""
    if not "".join(words).isascii():
        words = [word if word.isascii() else " ".join(terms_of(word)) for word in words]
    codes, bounds, firsts = _split(*Strings.of(words))
    return Strings(codes, bounds), firsts


# What each ASCII character is in a term, or 0 if it separates terms.
_ASCII = np.array([ord("".join(terms_of(chr(code))) or "\0") for code in range(128)], np.uint32)


@kernel
def _split(text: Codes, word_bounds: NDArray) -> tuple[Codes, NDArray, NDArray[np.int64]]:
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
