"""The spans of a text that spell an entry, exactly or with one typo, by a walk down a trie."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...native.hashing import Ints, KeyIndex, Keys, add_key, find_slot
from ...native.jit import inline, kernel
from ...native.processor import prefetch

SHORTEST_ALONE = 5
"""An entry of one term is found with a typo if it, or the word, has this many characters."""

Masks = NDArray[np.uint8]
"""(rows, bytes) sets of dictionaries: dictionary d is bit d % 8 of byte d // 8."""

_ONE = np.uint64(1)


class Trie(NamedTuple):
    """The entries of some dictionaries. A node is the first terms of an entry.

    Node t is term t alone. The key `node << 32 | term` has the number n in `edges` if that term
    leads from that node to node `terms + n`.

    followers: (nodes,) bit `term % 64` of each term that leads on, which saves most look-ups.
    entries: (nodes, bytes) the dictionaries that have the node as a whole entry.
    is_part: (terms,) whether the term stands in an entry of several terms.
    """

    edges: KeyIndex
    followers: Keys
    entries: Masks
    is_part: NDArray[np.bool_]

    @classmethod
    def of(cls, dictionaries: list[tuple[Ints, NDArray[np.int64]]], n_terms: int) -> "Trie":
        """Index dictionaries, in each of which entry i is `terms[bounds[i] : bounds[i + 1]]`."""
        n_edges = sum(len(terms) - len(bounds) + 1 for terms, bounds in dictionaries)
        trie = cls(
            KeyIndex.of(np.empty(0, np.uint64), capacity=n_edges),
            np.zeros(n_terms + n_edges, np.uint64),
            np.zeros((n_terms + n_edges, (len(dictionaries) + 7) // 8), np.uint8),
            np.zeros(n_terms, np.bool_),
        )
        for number, (terms, bounds) in enumerate(dictionaries):
            _insert(trie, terms, bounds, number)
        return trie


@inline
def _edge(node: int, term: int) -> np.uint64:
    return np.uint64(np.int64(node) << 32 | np.int64(term))


@kernel
def _insert(trie: Trie, terms: Ints, bounds: NDArray[np.int64], dictionary: int) -> None:
    (slots, edges, filled), followers, entries, is_part = trie
    for entry in range(len(bounds) - 1):
        node = int(terms[bounds[entry]])
        for place in range(bounds[entry] + 1, bounds[entry + 1]):
            term = terms[place]
            is_part[terms[place - 1]] = is_part[term] = True
            followers[node] |= _ONE << np.uint64(term & 63)
            node = len(is_part) + add_key(slots, edges, filled, _edge(node, term))
        entries[node, dictionary >> 3] |= 1 << (dictionary & 7)


@kernel
def sort_corrections(
    entries: Masks,
    is_part: NDArray[np.bool_],
    term_bounds: NDArray[np.int64],
    word_bounds: NDArray[np.int64],
    corrections: Ints,
    bounds: NDArray[np.int64],
    alone: Masks,
) -> int:
    """Mark in `alone` the dictionaries in which one of a word's corrections is a whole entry.

    `corrections` and their `bounds` are cut down, in place, to those that are parts of entries.
    Returns the most that any word keeps.
    """
    count = end = most = 0
    for word in range(len(alone)):
        start, end = end, bounds[word + 1]
        is_long = word_bounds[word + 1] - word_bounds[word] >= SHORTEST_ALONE
        for place in range(start, end):
            term = corrections[count] = corrections[place]
            count += is_part[term]
            if is_long or term_bounds[term + 1] - term_bounds[term] >= SHORTEST_ALONE:
                for byte in range(entries.shape[1]):
                    alone[word, byte] |= entries[term, byte]
        bounds[word + 1] = count
        most = count - bounds[word] if count - bounds[word] > most else most
    return most


@kernel
def walk(
    trie: Trie,
    word_table: Ints,
    numbers: Ints,
    alone: Masks,
    corrections: Ints,
    bounds: NDArray[np.int64],
    most_nodes: int,
    words: Ints,
    sentences: Ints,
    found: Ints,
) -> int:
    """List the entries that the tokens spell, and count them, even if `found` is full.

    word_table: (words, 3) where a word's terms begin and end in the next arrays, and how many more
        brackets it opens than it closes.
    numbers: each term's number, or -1. alone, corrections, bounds: from `sort_corrections`.
    words, sentences: (tokens,) each token's row in `word_table`, and its sentence.
    found: (4, room) the start, the end, the dictionary and the typos.
    """
    (slots, edges, _), followers, entries, is_part = trie
    nodes, count, limit, n_terms = np.empty(most_nodes, np.int64), 0, len(words), len(is_part)
    for start in range(limit):
        prefetch(word_table, 3 * words[min(start + 24, limit - 1)])
        later = word_table[words[min(start + 16, limit - 1)], 0]
        prefetch(numbers, later)
        prefetch(bounds, later)
        prefetch(alone, later * alone.shape[1])
        later = numbers[min(word_table[words[min(start + 8, limit - 1)], 0], len(numbers) - 1)]
        prefetch(followers, later)
        prefetch(entries, later * entries.shape[1])
        # `exact` is the node of the terms as written, and `nodes[:live]` are those with one typo.
        exact, live, depth, brackets, row = -1, 0, 0, 0, 0
        for token in range(start, limit):
            first, last = word_table[words[token], 0], word_table[words[token], 1]
            if sentences[token] != sentences[start] or (first == last and not depth):
                break
            brackets += word_table[words[token], 2]
            for row in range(first, last):
                depth += 1
                number, kept = int(numbers[row]), 0
                if depth == 1:
                    exact, live = number, bounds[row + 1] - bounds[row]
                    for n in range(live):
                        nodes[n] = corrections[bounds[row] + n]
                    continue
                for n in range(live if number >= 0 else 0):
                    if followers[nodes[n]] >> np.uint64(number & 63) & _ONE:
                        edge = slots[find_slot(slots, edges, _edge(nodes[n], number))]
                        nodes[kept] = n_terms + edge
                        kept += edge >= 0
                live, parent, exact = kept, exact, -1
                if parent < 0 or not followers[parent]:
                    continue
                # Each correction, and last the term as it is written.
                for n in range(bounds[row], bounds[row + 1] + (number >= 0)):
                    term = corrections[n] if n < bounds[row + 1] else number
                    if followers[parent] >> np.uint64(term & 63) & _ONE:
                        edge = slots[find_slot(slots, edges, _edge(parent, term))]
                        if edge >= 0 and term == number:
                            exact = n_terms + edge
                        elif edge >= 0:
                            nodes[live] = n_terms + edge
                            live += 1
            if first == last:
                continue
            closes = brackets > 0 and token + 1 < limit and sentences[token + 1] == sentences[start]
            if closes:
                after = words[token + 1]
                closes = word_table[after, 0] == word_table[after, 1] and word_table[after, 2] < 0
            for end in range(token + 1, token + 2 + closes):
                for byte in range(entries.shape[1]):
                    same = entries[exact, byte] if exact >= 0 else 0
                    near = same | alone[row, byte] if depth == 1 else same
                    for n in range(live if depth > 1 else 0):
                        near |= entries[nodes[n], byte]
                    dictionary = 8 * byte
                    while near:
                        if near & 1 and count < found.shape[1]:
                            found[0, count], found[1, count] = start, end
                            found[2, count], found[3, count] = dictionary, ~same & 1
                        count += int(near & 1)
                        near, same, dictionary = near >> 1, same >> 1, dictionary + 1
            if not live and (exact < 0 or not followers[exact]):
                break
    return count
