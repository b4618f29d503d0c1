"""Pieces: what a model reads in place of tokens, if its entities can start or end inside them."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import astuple, dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from spacy.strings import get_string_id

from ..native.cache import RowCache
from .tokens import LENGTHS, OFFSETS, ORTHS, SENT_STARTS, DerivedTokens, Tokens

LEAST_STEM, LONGEST_AFFIX = 2, 6
FEWEST_WORDS = 3
"""A prefix or an ending must have been cut off this many different words."""

_DENSE_SCRIPTS = ("CJK", "HIRAGANA", "KATAKANA", "IDEOGRAPHIC", "THAI", "LAO", "KHMER", "MYANMAR")
_LETTERS = re.compile("[aA]+")
# The changes that can be cut at: an expression for each in a string of `_KINDS`, and its wording.
_CHANGES = {
    "digits": ("(?<=0)(?=[aA])|(?<=[aA])(?=0)", "between digits and letters"),
    "capitals": ("(?<=a)(?=A)", "before a capital inside a word"),
    "script": ("(?<=D)|(?=D)", "between the letters of a script without spaces"),
}
_CACHE_BYTES = 2 << 20  # The true size is about 20 MB, as each word's pieces count as a pointer.


class _Kinds(dict[int, str]):
    """For `str.translate`: 0 for a digit, a or A for a letter, D in a script without spaces."""

    def __missing__(self, code: int) -> str:
        character = kind = chr(code)
        if character.isdigit():
            kind = "0"
        elif unicodedata.category(character)[0] in "LM":
            is_dense = unicodedata.name(character, "").startswith(_DENSE_SCRIPTS)
            kind = "D" if is_dense else "A" if character.isupper() else "a"
        self[code] = kind
        return kind


_KINDS = _Kinds()


@dataclass(frozen=True)
class Pieces:
    """Where a token is cut. It is saved with a model, so what each field means never changes.

    changes: some of "digits" (between a digit and a letter), "capitals" (before one that follows a
        small letter) and "script" (around each letter of a script without spaces).
    marks: the characters to cut around, none of which is a letter or a digit.
    prefixes, endings: in lower case. They are cut off a run of letters.
    """

    changes: tuple[str, ...] = ()
    marks: str = ""
    prefixes: tuple[str, ...] = ()
    endings: tuple[str, ...] = ()

    @classmethod
    def learn(cls, cuts: Iterable[tuple[str, int]]) -> "Pieces":
        """The rule for some cuts, each of which is a token and a place inside it.

        A kind of cut that occurs only once is taken for a mistake in the labels.
        """
        seen: Counter[str] = Counter()
        affixes: list[tuple[str, str]] = []
        for word, place in cuts:
            kinds = word.translate(_KINDS)
            named = [
                n for n, (regex, _) in _CHANGES.items() if re.compile(regex).match(kinds, place)
            ]
            if marks_there := set(kinds[place - 1 : place + 1]) - set("aA0D"):
                seen.update(marks_there)
            elif named:
                seen[named[0]] += 1
            else:
                for start, end in (run.span() for run in _LETTERS.finditer(kinds)):
                    if start < place < end:
                        affixes.append((word[start:place].lower(), word[place:end].lower()))
        common = {name for name, count in seen.items() if count > 1}
        changes, marks = sorted(common & _CHANGES.keys()), sorted(common - _CHANGES.keys())
        return cls(tuple(changes), "".join(marks), *_affixes(affixes))

    def __reduce__(self) -> tuple[type, tuple]:
        return Pieces, astuple(self)

    def __bool__(self) -> bool:
        return bool(self.changes or self.marks or self.prefixes or self.endings)

    def __str__(self) -> str:
        parts = [_CHANGES[change][1] for change in self.changes]
        parts += [f"around {' '.join(self.marks)}"] * bool(self.marks)
        parts += [f"after the prefixes {', '.join(self.prefixes[:8])}"] * bool(self.prefixes)
        parts += [f"before the endings {', '.join(self.endings[:8])}"] * bool(self.endings)
        return "; ".join(parts)

    def cut(self, word: str) -> list[str]:
        kinds = word.translate(_KINDS)
        places = {0, len(word), *(match.start() for match in self._pattern.finditer(kinds))}
        for run in _LETTERS.finditer(kinds) if self.prefixes or self.endings else ():
            start, end = run.span()
            for size in range(1, min(end - start - LEAST_STEM, LONGEST_AFFIX) + 1):
                if word[start : start + size].lower() in self.prefixes:
                    places.add(start + size)
                if word[end - size : end].lower() in self.endings:
                    places.add(end - size)
        return [word[start:end] for start, end in pairwise(sorted(places))]

    def split(self, tokens: Tokens) -> "PieceTokens":
        """Cut a batch of tokens into pieces.

        Their `attrs` get one more column, which says how a piece is joined to its neighbours: 1,
        plus 2 if it touches the one before it, plus 1 if it touches the next.
        """
        rows, (counts, pieces, is_word) = self._cache.look_up(
            tokens.orths, lambda new: self._describe(tokens.spell(new))
        )
        counts = counts[rows]
        origins = np.arange(len(rows), dtype=np.int32).repeat(counts)
        firsts = np.r_[0, counts.cumsum()]
        attrs, is_cut = tokens.attrs[origins], counts > 1
        if len(cut := pieces[rows[is_cut]]):
            new, (orths, offsets, lengths) = is_cut[origins], np.concatenate(cut).T
            attrs[new, ORTHS], attrs[new, LENGTHS] = orths, lengths
            attrs[new, OFFSETS] += offsets
            attrs[new, SENT_STARTS] *= offsets == 0
        doc_bounds = firsts[tokens.doc_bounds].astype(np.int32)
        touches = np.zeros(len(attrs) + 1, np.uint64)
        touches[1:-1] = attrs[1:, OFFSETS] == attrs[:-1, OFFSETS] + attrs[:-1, LENGTHS]
        is_word = is_word[rows][origins]
        touches[1:-1] *= is_word[1:] & is_word[:-1]
        attrs = np.column_stack([attrs, 1 + 2 * touches[:-1] + touches[1:]])
        return PieceTokens(tokens.docs, attrs, doc_bounds, tokens.in_training, tokens, origins)

    @cached_property
    def _pattern(self) -> re.Pattern[str]:
        marks = re.escape(self.marks)
        around = [f"(?<=[{marks}])|(?=[{marks}])"] * bool(marks)
        return re.compile("|".join([*(_CHANGES[name][0] for name in self.changes), *around]) or "^")

    @cached_property
    def _cache(self) -> RowCache:
        return RowCache(_CACHE_BYTES)

    def _describe(self, words: Sequence[str]) -> tuple[NDArray, ...]:
        """How many pieces each word has; their ORTHs, offsets and lengths if it has several; and
        whether it is more than whitespace."""
        counts, described = np.ones(len(words), np.int64), np.full(len(words), None)
        for number, pieces in enumerate(map(self.cut, words)):
            if len(pieces) > 1:
                counts[number], rows, offset = len(pieces), [], 0
                for piece in pieces:
                    rows.append((get_string_id(piece), offset, len(piece)))
                    offset += len(piece)
                described[number] = np.array(rows, np.uint64)
        return counts, described, ~np.array(list(map(str.isspace, words)), bool)


class PieceTokens(DerivedTokens):
    def spell(self, positions: NDArray[np.integer]) -> list[str]:
        origins = self.origins[positions]
        starts = self.attrs[positions, OFFSETS] - self.source.attrs[origins, OFFSETS]
        ends = starts + self.attrs[positions, LENGTHS]
        places = zip(starts.tolist(), ends.tolist(), strict=True)
        return [word[a:b] for word, (a, b) in zip(self.source.spell(origins), places, strict=True)]


def _affixes(halves: Sequence[tuple[str, str]]) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The prefixes and endings that explain some cut words, the commonest first.

    Of a word's two halves, the affix is the one that occurs with more different other halves.
    """
    by_side: list[dict[str, set[str]]] = [defaultdict(set), defaultdict(set)]
    for head, tail in halves:
        by_side[0][head].add(tail)
        by_side[1][tail].add(head)
    votes: list[Counter[str]] = [Counter(), Counter()]
    for pair in sorted(set(halves)):
        side = int(len(by_side[1][pair[1]]) > len(by_side[0][pair[0]]))
        if len(pair[side]) <= LONGEST_AFFIX:
            votes[side][pair[side]] += 1
    prefixes, endings = (tuple(a for a, n in v.most_common() if n >= FEWEST_WORDS) for v in votes)
    return prefixes, endings
