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

from ..hashing import ABSENT, Ints, Keys, mix
from ..jit import kernel

EDGE = np.uint64(0xB7E151628AED2A6B)
"""The value of every column beyond the ends of the sentence."""

LONGEST_PHRASE = 10
"""Longer segments have no `[all]` features and share one `length`: their cost does not grow."""

_BLOCK = 128
FROM_FIRST, FROM_LAST, ALL, LENGTH = range(4)
_ANCHORS = {None: FROM_FIRST, "first": FROM_FIRST, "last": FROM_LAST, "all": ALL}
_ATOM = re.compile(r"(.+)\[(first|last|all)?([+-]?\d+)?\]")


class Templates(NamedTuple):
    """Templates as arrays.

    salts: (templates,) the key that each starts from.
    bounds: (templates + 1,) template f has the atoms from bounds[f] to bounds[f + 1].
    atoms: (atoms, 3) each atom's column, anchor and offset.
    """

    salts: Keys
    bounds: Ints
    atoms: Ints

    @classmethod
    def parse(cls, templates: Sequence[str], columns: Sequence[str]) -> "Templates":
        salts = [hash_string(template.partition(" = ")[0]) for template in templates]
        parsed = [parse_atoms(template, columns) for template in templates]
        return cls(
            np.array(salts, np.uint64),
            np.cumsum([0, *map(len, parsed)], dtype=np.int32),
            np.array([atom for atoms in parsed for atom in atoms], np.int32).reshape(-1, 3),
        )


def parse_atoms(template: str, columns: Sequence[str]) -> list[tuple[int, int, int]]:
    """The column, anchor and offset of each atom of a template."""
    atoms = []
    for atom in template.rpartition(" = ")[2].split():
        if match := _ATOM.fullmatch(atom):
            atoms.append((columns.index(match[1]), _ANCHORS[match[2]], int(match[3] or 0)))
        else:
            atoms.append((0, {"length": LENGTH}[atom], 0))
    return atoms


@kernel
def make_keys(
    templates: Templates, columns: Keys, sentences: Ints, starts: Ints, ends: Ints
) -> Keys:
    """The key of each segment under each template: ABSENT where one of its values is.

    columns: (tokens, columns) values. sentences: (tokens,) each token's sentence.
    Returns (segments, templates).
    """
    salts, bounds, atoms = templates
    keys = np.empty((len(starts), len(salts)), np.uint64)
    partial, values = np.empty(_BLOCK, np.uint64), np.empty(_BLOCK, np.uint64)
    last_token = len(sentences) - 1
    # An atom at a time, over a block of segments: the branches are predictable, the data in cache.
    for block in range(0, len(starts), _BLOCK):
        firsts, limits = starts[block : block + _BLOCK], ends[block : block + _BLOCK]
        for f in range(len(salts)):
            partial[: len(firsts)] = salts[f]
            for atom in range(bounds[f], bounds[f + 1]):
                column, anchor, offset = np.uint32(atoms[atom, 0]), atoms[atom, 1], atoms[atom, 2]
                if anchor == FROM_FIRST and offset == 0:
                    for s in range(len(firsts)):
                        values[s] = columns[np.uint32(firsts[s]), column]
                elif anchor <= FROM_LAST:
                    for s in range(len(firsts)):
                        place = (firsts[s] if anchor == FROM_FIRST else limits[s] - 1) + offset
                        token = np.uint32(min(max(place, 0), last_token))
                        same = sentences[token] == sentences[np.uint32(firsts[s])]
                        value = columns[token, column]
                        values[s] = value if same & (token == place) else EDGE
                elif anchor == LENGTH:
                    for s in range(len(firsts)):
                        values[s] = min(limits[s] - firsts[s], LONGEST_PHRASE + 1)
                else:
                    for s in range(len(firsts)):
                        values[s] = ABSENT
                        if limits[s] - firsts[s] <= LONGEST_PHRASE:
                            values[s] = EDGE
                            for place in range(firsts[s], limits[s]):
                                values[s] = mix(values[s], columns[place, column])
                for s in range(len(firsts)):
                    fires = (partial[s] != ABSENT) & (values[s] != ABSENT)
                    partial[s] = mix(partial[s], values[s]) * np.uint64(fires)
            for s in range(len(firsts)):
                keys[np.uint32(block + s), f] = partial[s]
    return keys
