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
from .phrases import Phrases

FLOOR = 0.5
_ROUNDING = 1e-9
_SLACK = 1e-6


class Postings(NamedTuple):
    """A dictionary's inverted index: how many entries have each term, and those entries.

    They are sorted by term, and then by the length of their TF-IDF vectors.
    """

    counts: Ints
    entries: Ints

    @classmethod
    def of(cls, phrases: Phrases) -> "Postings":
        size, n_terms = len(phrases.bounds) - 1, len(phrases.term_keys)
        owners = np.arange(size).repeat(np.diff(phrases.bounds))
        pairs = np.sort(phrases.numbers.astype(np.int64) * size + owners)
        terms, entries = np.divmod(pairs[np.diff(pairs, prepend=-1) > 0], max(size, 1))
        counts = np.bincount(terms, minlength=n_terms).astype(np.int32)
        _, norms = cls(counts, entries).weights(size)
        return cls(counts, entries[np.lexsort((norms[entries], terms))].astype(np.int32))

    def weights(self, size: int) -> tuple[Floats, Floats]:
        """Each term's rarity, log(1 + entries / entries with it), and each entry's norm."""
        rarities = np.log1p(size / np.maximum(self.counts, 1))
        return rarities, np.sqrt(np.bincount(self.entries, (rarities**2).repeat(self.counts), size))


class Entries(NamedTuple):
    """All that a search needs of a dictionary. owners: as `Dictionary` has them."""

    phrases: Phrases
    postings: Postings
    owners: Keys


class OverlapIndex(NamedTuple):
    """The entries of some dictionaries end to end, and likewise their terms.

    firsts, unknown: (dictionaries,) each one's first entry, and the rarity of a term that it lacks.
    entry_bounds, entry_terms: each entry's terms. rarities: (terms,).
    term_bounds, entries: each term's postings.
    norms, signatures: of each posting's entry. A signature has bit `term % 32` of each term.
    """

    firsts: NDArray[np.int64]
    unknown: Floats
    entry_bounds: NDArray[np.int64]
    entry_terms: Ints
    rarities: Floats
    term_bounds: NDArray[np.int64]
    entries: Ints
    norms: Floats
    signatures: NDArray[np.uint32]
    owners: Keys

    @classmethod
    def of(cls, dictionaries: Sequence[Entries]) -> "OverlapIndex":
        parts: list[OverlapIndex] = []
        n_entries = n_terms = n_places = n_postings = 0
        for phrases, postings, owners in dictionaries:
            size, terms = len(owners), phrases.numbers + n_terms
            rarities, norms = postings.weights(size)
            bits = np.uint32(1) << terms.view(np.uint32) % 32
            start = 1 if parts else 0  # A part's first bound is the last of the part before.
            parts.append(
                cls(
                    np.array([n_entries]),
                    np.log1p(np.array([size], np.float64)),
                    phrases.bounds[start:] + n_places,
                    terms,
                    rarities,
                    np.r_[0, postings.counts.cumsum()][start:] + n_postings,
                    postings.entries + n_entries,
                    norms[postings.entries],
                    np.bitwise_or.reduceat(bits, phrases.bounds[:-1])[postings.entries],
                    owners,
                )
            )
            n_entries, n_terms = n_entries + size, n_terms + len(rarities)
            n_places, n_postings = n_places + len(terms), n_postings + len(postings.entries)
        return parts[0] if len(parts) == 1 else cls(*map(np.concatenate, zip(*parts, strict=True)))


@kernel
def equal_entries(index: OverlapIndex, bounds: NDArray[np.int64], terms: Ints, found: Ints) -> None:
    """Write each dictionary's first entry with just the terms of each phrase, or -1, to `found`.

    bounds, terms, found: as in `nearest_entries`.
    """
    firsts, _, entry_bounds, entry_terms, _, term_bounds, entries, _, signatures, _ = index
    for phrase in range(len(found)):
        start, size = bounds[phrase], bounds[phrase + 1] - bounds[phrase]
        for dictionary in range(len(firsts)):
            low, high, signature, winner = 0, len(entries) if size else 0, 0, len(entry_bounds)
            for place in range(start, start + size):
                term = terms[place, dictionary]
                if term < 0:
                    high = low
                    break
                signature |= 1 << (term & 31)
                if term_bounds[term + 1] - term_bounds[term] < high - low:
                    low, high = term_bounds[term], term_bounds[term + 1]
            for posting in range(low, high):
                if signatures[posting] == signature and entries[posting] < winner:
                    entry, same = entries[posting], 0
                    first = entry_bounds[entry]
                    for n in range(size if entry_bounds[entry + 1] - first == size else 0):
                        same += entry_terms[first + n] == terms[start + n, dictionary]
                    winner = entry if same == size else winner
            found[phrase, dictionary] = (
                winner - firsts[dictionary] if winner < len(entry_bounds) else -1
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
    found: Ints,
    similarities: Floats,
) -> None:
    """Each phrase's nearest entry that reaches FLOOR, the earliest of equals, and its similarity.

    The similarity is the cosine of the TF-IDF vectors, or with `jaccard` shared terms over all
    terms. Each term of the phrase, the rarest first, pairs with the closest unpaired term of the
    entry, and the pair counts by its closeness: that is SoftTFIDF (Cohen and Sarawagi 2004, 3.1).

    bounds: phrase i is the places `bounds[i] : bounds[i + 1]` of the next four.
    keys, terms: (places,) and (places, dictionaries) a term's hash, and its number there or -1.
    close, closeness: (places, dictionaries, n) the terms that count as this one, filled up with
        -1, and for how much.
    askers: (phrases,). A phrase does not see an entry whose owner is its asker, unless that is 0.
    found, similarities: (phrases, dictionaries) the results; -1 and 0.0 below the floor.
    """
    firsts, unknown, entry_bounds, entry_terms, rarities = index[:5]
    term_bounds, entries, norms, signatures, owners = index[5:]
    # For each distinct term of the phrase: its place and rarity, the signature of its close terms,
    # and the most that a pair with it adds to a product of unscaled vectors.
    places, masks = np.empty(len(keys), np.int64), np.empty(len(keys), np.int64)
    weights, gains = np.empty(len(keys), np.float64), np.empty(len(keys), np.float64)
    for phrase in range(len(found)):
        for d in range(len(firsts)):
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
            norm, unread, best, winner = math.sqrt(total), total, FLOOR, len(entry_bounds)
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
                        score /= norm
                        if jaccard:
                            distinct = 0
                            for k in range(first, end):
                                repeated = False
                                for earlier in range(first, k):
                                    repeated |= entry_terms[earlier] == entry_terms[k]
                                distinct += not repeated
                            score = shared / (size + distinct - shared)
                        if score > best + _ROUNDING or (
                            score >= best - _ROUNDING and entry < winner
                        ):
                            best, winner = score, entry
            is_found = winner < len(entry_bounds)
            found[phrase, d] = winner - firsts[d] if is_found else -1
            similarities[phrase, d] = is_found * (best if best < 1 else 1.0)
