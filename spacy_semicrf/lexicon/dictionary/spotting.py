"""The spans of a text that spell an entry, exactly or with one typo, by a walk down a trie."""

import sys
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...native.arrays import with_rows
from ...native.cache import RowCache
from ...native.hashing import Ints, KeyIndex, Keys, add_key, find_keys, find_slot
from ...native.jit import inline, kernel
from ...native.processor import prefetch
from ...text.tokens import Tokens
from .terms import split_words
from .typos import TypoIndex

SHORTEST_ALONE = 5
"""An entry of one term is found with a typo if it, or the word, has this many characters."""

_MOST_BYTES = 16 << 20
_BRACKETS = dict.fromkeys("([{（［", 1) | dict.fromkeys(")]}）］", -1)
_ONE = np.uint64(1)


class Trie(NamedTuple):
    """The entries of some dictionaries. A node is the first terms of an entry.

    Node t is term t alone. The key `node << 32 | term` has the number n in `edges` if that term
    leads from that node to node `terms + n`.

    followers: (nodes,) bit `term % 64` of each term that leads on, which saves most look-ups.
    entries: (nodes, bytes) bit d % 8 of byte d // 8 is set if the node is an entry of dictionary d.
    is_part: (terms,) whether the term stands in an entry of several terms.
    """

    edges: KeyIndex
    followers: Keys
    entries: NDArray[np.uint8]
    is_part: NDArray[np.bool_]

    @classmethod
    def of(cls, terms: Ints, bounds: NDArray, sizes: Sequence[int], n_terms: int) -> "Trie":
        """Entry i is `terms[bounds[i] : bounds[i + 1]]`. sizes: the entries of each dictionary."""
        n_edges = len(terms) - sum(sizes)
        trie = cls(
            KeyIndex.of(np.empty(0, np.uint64), capacity=n_edges),
            np.zeros(n_terms + n_edges, np.uint64),
            np.zeros((n_terms + n_edges, (len(sizes) + 7) // 8), np.uint8),
            np.zeros(n_terms, np.bool_),
        )
        _insert(trie, terms, bounds, np.arange(len(sizes)).repeat(sizes))
        return trie


class Spotter:
    """Finds entries in texts, and remembers the words that it has met, so that each is read once.

    A word's row is where its records begin and end, and how many brackets it opens less those that
    it closes. It has a record for each of its terms, of these integers:
    - the record's size, and the term's number in `terms` or -1;
    - as in a row of `Trie.entries`, the dictionaries with an entry of one term that is a typo away;
    - its corrections: the terms that are a typo away, and stand in entries of several terms.
    Records are only ever added, so those that one thread was given stay right.
    """

    def __init__(self, terms: KeyIndex, trie: Trie, typos: TypoIndex) -> None:
        self._terms, self._trie, self._typos = terms, trie, typos
        self._words = RowCache(sys.maxsize)
        self._records, self._size = np.zeros(0, np.int32), 0

    @property
    def is_full(self) -> bool:
        return 4 * self._size + 36 * len(self._words) > _MOST_BYTES

    def spot(self, tokens: Tokens) -> Ints:
        """As `Library.spot`."""
        words, (rows,) = self._words.look_up(tokens.orths, lambda new: self._add(tokens.spell(new)))
        return _walk(self._trie, self._records, rows, words, tokens.sentences)

    def _add(self, words: Sequence[str]) -> tuple[Ints]:
        """Add the words' records, and return their rows."""
        terms, firsts = split_words(words)
        numbers = find_keys(self._terms, terms.keys())
        corrections = self._typos.corrections(terms)
        new, bounds = _records(
            self._trie, self._typos.terms.bounds, terms.bounds, numbers, *corrections
        )
        start, end = self._size, self._size + len(new)
        if end + 2 > len(self._records):  # `_walk` glances at the record after the last.
            self._records = with_rows(self._records, 2 * end + 2)
        self._records[start:end], self._size = new, end
        rows, places = np.zeros((len(words), 3), np.int32), start + bounds[firsts]
        rows[:, 0], rows[:, 1] = places[:-1], places[1:]
        for bracket in _BRACKETS.keys() & words:
            rows[[word == bracket for word in words], 2] = _BRACKETS[bracket]
        return (rows,)


@inline
def _edge(node: int, term: int) -> np.uint64:
    return np.uint64(np.int64(node) << 32 | np.int64(term))


@inline
def _child(trie: Trie, node: int, term: int) -> int:
    """The node to which a term leads, or -1. The node and the term may be -1 too."""
    if node < 0 or term < 0 or not trie.followers[node] >> np.uint64(term & 63) & _ONE:
        return -1
    edge = trie.edges.slots[find_slot(trie.edges.slots, trie.edges.keys, _edge(node, term))]
    return len(trie.is_part) + edge if edge >= 0 else -1


@kernel
def _insert(trie: Trie, terms: Ints, bounds: NDArray[np.int64], dictionaries: NDArray) -> None:
    (slots, edges, filled), followers, entries, is_part = trie
    for entry in range(len(dictionaries)):
        node = int(terms[bounds[entry]])
        for place in range(bounds[entry] + 1, bounds[entry + 1]):
            term = terms[place]
            is_part[terms[place - 1]] = is_part[term] = True
            followers[node] |= _ONE << np.uint64(term & 63)
            node = len(is_part) + add_key(slots, edges, filled, _edge(node, term))
        entries[node, dictionaries[entry] >> 3] |= 1 << (dictionaries[entry] & 7)


@kernel
def _records(
    trie: Trie, known: NDArray, asked: NDArray, numbers: Ints, corrections: Ints, bounds: NDArray
) -> tuple[Ints, NDArray[np.int64]]:
    """The records of some terms, end to end, and where each begins and the last ends.

    known, asked: the bounds of the strings of the trie's terms, and of these.
    corrections, bounds: as `TypoIndex.corrections` gives them.
    """
    entries, is_part, head = trie.entries, trie.is_part, 2 + trie.entries.shape[1]
    records = np.zeros(head * len(numbers) + len(corrections), np.int32)
    starts = np.zeros(len(bounds), np.int64)
    for n in range(len(numbers)):
        start, end = starts[n], starts[n] + head
        is_long = asked[n + 1] - asked[n] >= SHORTEST_ALONE
        for place in range(bounds[n], bounds[n + 1]):
            term = corrections[place]
            records[end] = term * is_part[term]
            end += is_part[term]
            if is_long or known[term + 1] - known[term] >= SHORTEST_ALONE:
                for byte in range(entries.shape[1]):
                    records[start + 2 + byte] |= entries[term, byte]
        records[start], records[start + 1], starts[n + 1] = end - start, numbers[n], end
    return records[: starts[-1]], starts


@kernel
def _walk(trie: Trie, records: Ints, rows: Ints, words: Ints, sentences: Ints) -> Ints:
    """(matches, 4) the entries that some tokens spell. words: each token's number in `rows`."""
    followers, entries, width = trie.followers, trie.entries, trie.entries.shape[1]
    nodes, limit = np.empty(len(followers) + 1, np.int32), len(words)
    found = [0 for _ in range(0)]
    for start in range(limit):
        prefetch(rows, 3 * words[min(start + 24, limit - 1)])
        prefetch(records, rows[words[min(start + 16, limit - 1)], 0])
        later = records[rows[words[min(start + 8, limit - 1)], 0] + 1]
        prefetch(followers, later)
        prefetch(entries, later * width)
        # `exact` is the node of the terms as written, and `nodes[:live]` are those with one typo.
        exact, live, depth, brackets, alone = -1, 0, 0, 0, 0
        for token in range(start, limit):
            record, last = int(rows[words[token], 0]), rows[words[token], 1]
            if sentences[token] != sentences[start] or (record == last and not depth):
                break
            brackets += rows[words[token], 2]
            if record == last:
                continue
            while record < last:
                number, alone, record = records[record + 1], record + 2, record + records[record]
                depth, before, live = depth + 1, live, 0
                for n in range(before if number >= 0 else 0):
                    nodes[live] = _child(trie, nodes[n], number)
                    live += nodes[live] >= 0
                if depth == 1 or (exact >= 0 and followers[exact]):
                    for n in range(alone + width, record):
                        nodes[live] = records[n] if depth == 1 else _child(trie, exact, records[n])
                        live += nodes[live] >= 0
                exact = number if depth == 1 else _child(trie, exact, number)
            closes = brackets > 0 and token + 1 < limit and sentences[token + 1] == sentences[start]
            if closes:
                after = words[token + 1]
                closes = rows[after, 0] == rows[after, 1] and rows[after, 2] < 0
            for end in range(token + 1, token + 2 + closes):
                for byte in range(width):
                    same = entries[exact, byte] if exact >= 0 else 0
                    near = same | records[alone + byte] if depth == 1 else same
                    for n in range(live if depth > 1 else 0):
                        near |= entries[nodes[n], byte]
                    dictionary = 8 * byte
                    while near:
                        if near & 1:
                            found.extend((start, end, dictionary, int(not same & 1)))
                        near, same, dictionary = near >> 1, same >> 1, dictionary + 1
            if not live and (exact < 0 or not followers[exact]):
                break
    return np.array(found, np.int32).reshape(len(found) // 4, 4)
