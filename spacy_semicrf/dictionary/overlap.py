"""The entry nearest to a phrase by the terms they share: Jaccard, TF-IDF or SoftTFIDF.

An inverted index is read from the phrase's rarest term on. An entry that has none of the terms read
so far can score no more than the weight of the others allows, so the search ends as soon as that
falls below the best entry or the floor. The result is that of comparing with every entry.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..hashing import Ints, Keys
from ..inference.lattice import Floats
from ..jit import kernel

FLOOR = 0.5
_ROUNDING = 1e-9


class OverlapIndex(NamedTuple):
    """Entries as sets of terms, and the reverse.

    rarities: (terms + 1,) log(1 + entries / entries with the term). The last is an unknown term's.
    entry_bounds, entry_terms, entry_weights: each entry's distinct terms, and its unit vector.
    term_bounds, term_entries, term_weights: each term's entries, by falling weight.
    """

    rarities: Floats
    entry_bounds: NDArray[np.int64]
    entry_terms: Ints
    entry_weights: Floats
    term_bounds: NDArray[np.int64]
    term_entries: Ints
    term_weights: Floats

    @classmethod
    def of(cls, terms: Ints, bounds: NDArray[np.int64], n_terms: int) -> "OverlapIndex":
        """Index entries, where entry i has the terms `terms[bounds[i] : bounds[i + 1]]`."""
        size = len(bounds) - 1
        pairs = np.sort(np.repeat(np.arange(size), np.diff(bounds)) * n_terms + terms)
        entries, terms = np.divmod(pairs[np.diff(pairs, prepend=-1) > 0], max(n_terms, 1))
        counts = np.bincount(terms, minlength=n_terms)
        rarities = np.log1p(size / np.maximum(np.r_[counts, 1], 1))
        weights = rarities[terms] / np.sqrt(np.bincount(entries, rarities[terms] ** 2))[entries]
        order = np.lexsort((-weights, terms))
        return cls(
            rarities,
            np.r_[0, np.bincount(entries, minlength=size).cumsum()],
            terms.astype(np.int32),
            weights,
            np.r_[0, counts.cumsum()],
            entries[order].astype(np.int32),
            weights[order],
        )


class Queries(NamedTuple):
    """Phrases, and how their terms stand to one dictionary's.

    bounds, terms: phrase i has the terms `terms[bounds[i] : bounds[i + 1]]`, rows of the next two.
    numbers: (terms,) the same term's number in the dictionary, or -1.
    close, closeness: (terms, n) the dictionary's terms that count as this one, filled up with -1,
        and for how much.
    """

    bounds: NDArray[np.int64]
    terms: Ints
    numbers: Ints
    close: Ints
    closeness: Floats


@kernel
def _weigh(queries: Queries, phrase: int, rarities: Floats, terms: Ints, weights: Floats) -> int:
    """Write a phrase's distinct terms, the rarest first, and their rarities. Count them."""
    count = 0
    for term in queries.terms[queries.bounds[phrase] : queries.bounds[phrase + 1]]:
        repeated = False
        for place in range(count):
            repeated |= terms[place] == term
        if not repeated:
            weight, place = rarities[queries.numbers[term]], count
            while place and weights[place - 1] < weight:
                terms[place], weights[place] = terms[place - 1], weights[place - 1]
                place -= 1
            terms[place], weights[place] = term, weight
            count += 1
    return count


@kernel
def nearest_entries(
    index: OverlapIndex, queries: Queries, jaccard: bool, owners: Keys, askers: Keys
) -> tuple[Ints, Floats]:
    """Each phrase's nearest entry that reaches FLOOR, the earliest of equals, and its similarity.

    The similarity is the cosine of the TF-IDF vectors, or with `jaccard` shared terms over all
    terms. Each term of the phrase, the rarest first, pairs with the closest unpaired term of the
    entry, and the pair counts by its closeness: that is SoftTFIDF (Cohen and Sarawagi 2004, 3.1).

    owners, askers: (entries,) and (phrases,). A phrase does not see an entry whose owner is its
        asker, unless that is 0.
    Returns -1 and 0.0 where no entry reaches the floor.
    """
    rarities, entry_bounds, entry_terms, entry_weights, term_bounds, term_entries, term_weights = (
        index
    )
    close, closeness = queries.close, queries.closeness
    found, similarities = np.full(len(askers), -1, np.int32), np.zeros(len(askers))
    terms, weights = np.empty(len(queries.terms), np.int32), np.empty(len(queries.terms))
    for phrase in range(len(askers)):
        size = _weigh(queries, phrase, rarities, terms, weights)
        total = 0.0
        for i in range(size):
            total += weights[i] ** 2
        norm, unread, best, winner = math.sqrt(total), total, FLOOR, len(entry_bounds)
        for i in range(size):
            if ((size - i) / size if jaccard else math.sqrt(unread) / norm) < best - _ROUNDING:
                break
            own, reach = weights[i] / norm, weights[i] / math.sqrt(unread)
            unread = max(unread - weights[i] ** 2, 0.0)
            others = math.sqrt(unread) / norm
            for n in range(close.shape[1]):
                term, factor = close[terms[i], n], closeness[terms[i], n]
                if term < 0:
                    break
                for posting in range(term_bounds[term], term_bounds[term + 1]):
                    entry, weight = term_entries[posting], term_weights[posting]
                    # What the entry can score if this is its first pair.
                    if not jaccard:
                        most = own * factor * weight + others * math.sqrt(max(1 - weight**2, 0.0))
                        if most < best - 1e-6:
                            if weight < reach * factor:
                                break
                            continue
                    first, length = (
                        entry_bounds[entry],
                        entry_bounds[entry + 1] - entry_bounds[entry],
                    )
                    if jaccard and min(size - i, length) < (best - _ROUNDING) * max(size, length):
                        continue
                    if askers[phrase] and askers[phrase] == owners[entry]:
                        continue
                    score, shared, paired = 0.0, 0, np.uint64(0)
                    for j in range(size):
                        partner = -1
                        for m in range(close.shape[1]):
                            if close[terms[j], m] < 0:
                                break
                            for k in range(length):
                                if entry_terms[first + k] == close[terms[j], m] and not (
                                    paired >> np.uint64(k)
                                ) & np.uint64(1):
                                    partner = k
                            if partner >= 0:
                                score += (
                                    weights[j]
                                    * entry_weights[first + partner]
                                    * closeness[terms[j], m]
                                )
                                shared, paired = (
                                    shared + 1,
                                    paired | np.uint64(1) << np.uint64(partner),
                                )
                                break
                    score = shared / (size + length - shared) if jaccard else score / norm
                    if score > best + _ROUNDING or (score >= best - _ROUNDING and entry < winner):
                        best, winner = score, entry
        if winner < len(entry_bounds):
            found[phrase], similarities[phrase] = winner, min(best, 1.0)
    return found, similarities
