"""Feature templates: which columns, at which places around a segment, make up a feature's key.

A template is a string of atoms, all of which go into one key:

    lower[first-1] lower[last+1]    the words before and after the segment
    brief[all]                      the shape of every token of the segment
    length                          the segment's length
    lower[-1] brief[0]              for a token, which is a segment of one

A list of templates behind `name =` share their weights, which makes them a bag of features.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from spacy.strings import hash_string

from ..native.hashing import ABSENT, Ints, Keys, mix
from ..native.jit import kernel

EDGE = np.uint64(0xB7E151628AED2A6B)
"""The value of every column beyond the ends of the sentence."""

REACH = 4
"""The largest offset that an atom can have."""

_BLOCK, _SIDES = 128, 2 * REACH + 1
FROM_FIRST, FROM_LAST, ALL, LENGTH = range(4)
_ANCHORS = {None: FROM_FIRST, "first": FROM_FIRST, "last": FROM_LAST, "all": ALL}
_ATOM = re.compile(r"(.+)\[(first|last|all)?([+-]?\d+)?\]")


class Columns(NamedTuple):
    """The values that templates refer to. Only words have them, and whitespace may be no word.

    lexicon: (distinct words, word columns). rows: (words,) each word's row in it.
    context: (words, further columns) what depends on a word's place.
    sentences: (words,) a word's neighbours are those with the same number.
    ranks: (tokens + 1,) how many words stand before each token.
    """

    lexicon: Keys
    rows: Ints
    context: Keys
    sentences: Ints
    ranks: Ints

    def column(self, number: int) -> Keys:
        width = self.lexicon.shape[1]
        return (
            self.lexicon[self.rows, number] if number < width else self.context[:, number - width]
        )


class Templates(NamedTuple):
    """Templates as arrays.

    salts: (templates,) the key that each starts from.
    bounds: (templates + 1,) template f has the atoms from bounds[f] to bounds[f + 1].
    atoms: (atoms, 3) each atom's column, anchor and offset.
    longest: the feature set's `longest_phrase`.
    """

    salts: Keys
    bounds: Ints
    atoms: Ints
    longest: int

    @classmethod
    def parse(
        cls, templates: Sequence[str], columns: Sequence[str], longest: int = 1
    ) -> "Templates":
        salts = [hash_string(template.partition(" = ")[0]) for template in templates]
        parsed = [parse_atoms(template, columns) for template in templates]
        return cls(
            np.array(salts, np.uint64),
            np.cumsum([0, *map(len, parsed)], dtype=np.int32),
            np.array([atom for atoms in parsed for atom in atoms], np.int32).reshape(-1, 3),
            longest,
        )


def parse_atoms(template: str, columns: Sequence[str]) -> list[tuple[int, int, int]]:
    """The column, anchor and offset of each atom of a template."""
    atoms = []
    for atom in template.rpartition(" = ")[2].split():
        if (match := _ATOM.fullmatch(atom)) and abs(int(match[3] or 0)) <= REACH:
            atoms.append((columns.index(match[1]), _ANCHORS[match[2]], int(match[3] or 0)))
        else:
            atoms.append((0, {"length": LENGTH}[atom], 0))
    return atoms


@kernel
def make_keys(templates: Templates, columns: Columns, starts: Ints, ends: Ints) -> Keys:
    """The key of each segment of tokens under each template: (segments, templates).

    A key is ABSENT where one of its values is, and for a segment without a word.
    """
    salts, bounds, atoms, longest = templates
    lexicon, rows, context, sentences, ranks = columns
    keys = np.zeros((len(starts), len(salts)), np.uint64)
    width = np.uint64(lexicon.shape[1])
    of_lexicon, of_context = lexicon.reshape(lexicon.size), context.reshape(context.size)
    # The word at each anchor and offset from each segment of a block, and its row in the lexicon.
    is_used = np.zeros(2 * _SIDES, np.bool_)
    for atom in range(len(atoms)):
        is_used[atoms[atom, 1] % 2 * _SIDES + REACH + atoms[atom, 2]] = True
    room = min(_BLOCK, len(starts))
    words = np.empty((2 * _SIDES, room), np.int64)
    starts_of_rows = np.empty((2 * _SIDES, room), np.int64)
    partial, values = np.empty(room, np.uint64), np.empty(room, np.uint64)
    firsts, lasts = np.empty(room, np.uint32), np.empty(room, np.uint32)
    segments = np.empty(room, np.uint32)
    # An atom at a time, over a block of segments: the branches are predictable, the data in cache.
    for block in range(0, len(starts), _BLOCK):
        size = 0
        for segment in range(block, min(block + _BLOCK, len(starts))):
            first, end = ranks[starts[segment]], ranks[ends[segment]]
            segments[size], firsts[size], lasts[size] = segment, first, end - 1
            size += first < end
        for side in range(2 * _SIDES):
            for s in range(size if is_used[side] else 0):
                word = firsts[s] if side < _SIDES else lasts[s]
                other = int(word) + side % _SIDES - REACH
                near = np.uint64(min(max(other, 0), len(rows) - 1))
                is_there = (sentences[near] == sentences[word]) & (np.int64(near) == other)
                words[side, s] = other * context.shape[1] if is_there else -1
                starts_of_rows[side, s] = rows[near] * lexicon.shape[1] if is_there else -1
        for f in range(len(salts)):
            for s in range(size):
                partial[s] = salts[f]
            for atom in range(bounds[f], bounds[f + 1]):
                column, anchor = np.uint64(atoms[atom, 0]), atoms[atom, 1]
                at = np.uint64(anchor % 2 * _SIDES + REACH + atoms[atom, 2])
                if anchor <= FROM_LAST and column < width:
                    for s in range(size):
                        row = starts_of_rows[at, s]
                        value = of_lexicon[np.uint64(max(row, 0)) + column]
                        values[s] = value if row >= 0 else EDGE
                elif anchor <= FROM_LAST:
                    for s in range(size):
                        row = words[at, s]
                        value = of_context[np.uint64(max(row, 0)) + column - width]
                        values[s] = value if row >= 0 else EDGE
                elif anchor == LENGTH:
                    for s in range(size):
                        values[s] = min(int(lasts[s] - firsts[s]), longest) + 1
                else:
                    for s in range(size):
                        values[s] = ABSENT
                        if lasts[s] - firsts[s] < longest:
                            values[s] = EDGE
                            for w in range(firsts[s], lasts[s] + np.uint32(1)):
                                if column < width:
                                    values[s] = mix(values[s], lexicon[rows[w], column])
                                else:
                                    values[s] = mix(values[s], context[w, column - width])
                for s in range(size):
                    fires = (partial[s] != ABSENT) & (values[s] != ABSENT)
                    partial[s] = mix(partial[s], values[s]) if fires else ABSENT
            for s in range(size):
                keys[segments[s], f] = partial[s]
    return keys
