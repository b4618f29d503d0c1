"""The entry nearest to a phrase by the terms they share: Jaccard, TF-IDF or SoftTFIDF.

An inverted index is read from the phrase's rarest term on. An entry that has none of the terms read
so far can score no more than the weight of the others allows, so the search ends as soon as that
falls below the best entry or the floor. The result is that of comparing with every entry.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...inference.lattice import Floats
from ...native.hashing import Ints, Keys
from ...native.jit import kernel
from .dictionary import Dictionary
from .terms import Phrases, bounds_of, renumbered

FLOOR = 0.5
_ROUNDING = 1e-9
_SLACK = 1e-6


class OverlapIndex(NamedTuple):
    """The entries of some dictionaries end to end, and likewise their terms.

    unknown, rarities: the rarity of a term that each dictionary lacks, and that of each term.
    entry_bounds, entry_terms, sizes: each entry's terms, and how many of them are distinct.
    term_bounds, entries: each term's postings.
    norms, signatures: of each posting's entry. A signature has bit `term % 32` of each term.
    """

    unknown: Floats
    rarities: Floats
    entry_bounds: NDArray[np.int64]
    entry_terms: Ints
    sizes: NDArray[np.uint8]
    term_bounds: NDArray[np.int64]
    entries: Ints
    norms: Floats
    signatures: NDArray[np.uint32]
    owners: Keys

    @classmethod
    def of(cls, dictionaries: Sequence[Dictionary], phrases: Phrases) -> "OverlapIndex":
        """phrases: those of all the dictionaries."""
        weights = [own.postings.weights(len(own)) for own in dictionaries]
        rarities, norms = map(np.concatenate, zip(*weights, strict=True))
        entries = renumbered((own.postings.entries for own in dictionaries), map(len, dictionaries))
        bits = np.uint32(1) << phrases.numbers.view(np.uint32) % 32
        return cls(
            np.log1p([len(own) for own in dictionaries]),
            rarities,
            phrases.bounds,
            phrases.numbers,
            np.bincount(entries, minlength=len(norms)).astype(np.uint8),
            bounds_of(*(own.postings.counts for own in dictionaries)),
            entries,
            norms[entries],
            np.bitwise_or.reduceat(bits, phrases.bounds[:-1])[entries],
            np.concatenate([own.owners for own in dictionaries]),
        )


@kernel
def nearest_entries(
    index: OverlapIndex,
    bounds: NDArray[np.int64],
    keys: Keys,
    terms: Ints,
    close: Ints,
    closeness: Floats,
    askers: Keys,
    jaccard: bool,
) -> tuple[Ints, Floats]:
    """Each phrase's nearest entry that reaches FLOOR, the earliest of equals, and its similarity.

    The similarity is the cosine of the TF-IDF vectors, or with `jaccard` shared terms over all
    terms. Each term of the phrase, the rarest first, pairs with the closest unpaired term of the
    entry, and the pair counts by its closeness: that is SoftTFIDF (Cohen and Sarawagi 2004, 3.1).

    bounds: phrase i is the places `bounds[i] : bounds[i + 1]` of the next four.
    keys, terms: (places,) and (places, dictionaries) a term's hash, and its number there or -1.
    close, closeness: (places, dictionaries, n) the terms that count as this one, filled up with
        -1, and for how much.
    askers: (phrases,). A phrase does not see an entry whose owner is its asker, unless that is 0.
    The results are (phrases, dictionaries), with -1 and 0.0 below the floor.
    """
    unknown, rarities, entry_bounds, entry_terms, sizes = index[:5]
    term_bounds, entries, norms, signatures, owners = index[5:]
    found = np.full((len(askers), len(unknown)), -1, np.int32)
    similarities = np.zeros(found.shape, np.float64)
    # For each distinct term of the phrase: its place and rarity, the signature of its close terms,
    # and the most that a pair with it adds to a product of unscaled vectors.
    places, masks = np.empty(len(keys), np.int64), np.empty(len(keys), np.int64)
    weights, gains = np.empty(len(keys), np.float64), np.empty(len(keys), np.float64)
    for phrase in range(len(found)):
        for d in range(len(unknown)):
            size = 0
            for place in range(bounds[phrase], bounds[phrase + 1]):
                repeated = False
                for i in range(size):
                    repeated |= keys[places[i]] == keys[place]
                if not repeated:
                    weight = rarities[terms[place, d]] if terms[place, d] >= 0 else unknown[d]
                    i, size = size, size + 1
                    while i and weights[i - 1] < weight:
                        places[i], weights[i] = places[i - 1], weights[i - 1]
                        i -= 1
                    places[i], weights[i] = place, weight
            total = later = 0.0
            for i in range(size):
                masks[i], gains[i] = 0, 0.0
                for n in range(close.shape[2]):
                    term = close[places[i], d, n]
                    if term >= 0:
                        masks[i] |= 1 << (term & 31)
                        gain = weights[i] * rarities[term] * closeness[places[i], d, n]
                        gains[i] = gain if gain > gains[i] else gains[i]
                total, later = total + weights[i] * weights[i], later + gains[i]
            norm, unread, best, winner = math.sqrt(total), total, FLOOR, len(owners)
            for i in range(size):
                if ((size - i) / size if jaccard else math.sqrt(unread) / norm) < best - _SLACK:
                    break
                unread, later = abs(unread - weights[i] * weights[i]), later - gains[i]
                for n in range(close.shape[2]):
                    term = close[places[i], d, n]
                    if term < 0:
                        break
                    gain = weights[i] * rarities[term] * closeness[places[i], d, n]
                    for posting in range(term_bounds[term], term_bounds[term + 1]):
                        # What the entry can score if this is its first pair.
                        needed = (best - _SLACK) * (size if jaccard else norm * norms[posting])
                        if not jaccard and gain + later < needed:
                            break
                        most = 1.0 if jaccard else gain
                        for j in range(i + 1, size):
                            is_shared = signatures[posting] & masks[j] != 0
                            most += is_shared * (1.0 if jaccard else gains[j])
                        entry = entries[posting]
                        if most < needed or (askers[phrase] and askers[phrase] == owners[entry]):
                            continue
                        first, end = entry_bounds[entry], entry_bounds[entry + 1]
                        score, shared, paired = 0.0, 0, 0
                        for j in range(size):
                            for m in range(close.shape[2]):
                                partner = close[places[j], d, m]
                                if partner < 0:
                                    break
                                k = first
                                while k < end and entry_terms[k] != partner:
                                    k += 1
                                if k < end and not paired >> k - first & 1:
                                    weight = rarities[partner] / norms[posting]
                                    score += weights[j] * weight * closeness[places[j], d, m]
                                    shared, paired = shared + 1, paired | 1 << k - first
                                    break
                        score = shared / (size + sizes[entry] - shared) if jaccard else score / norm
                        is_tie_won = score >= best - _ROUNDING and entry < winner
                        if score > best + _ROUNDING or is_tie_won:
                            best, winner = score, entry
            if winner < len(owners):
                found[phrase, d], similarities[phrase, d] = winner, best if best < 1 else 1.0
    return found, similarities
