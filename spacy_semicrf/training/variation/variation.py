"""A new variation of the training text for each pass, in place of more copies of it.

Each block of text (a Doc, or about a thousand tokens of a long one) draws its own changes. They are
made on arrays, so a pass over varied text costs little more than one over the file's tokens.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from random import Random

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from spacy.strings import get_string_id
from spacy.tokens import Doc

from ...features.features import Features
from ...features.words import CASE, caseless_share
from ...inference.tags import BLANK, FIRST, INSIDE, LAST, ONLY, OUTSIDE, ROLES, UNKNOWN
from ...native.arrays import concatenate_ranges
from ...native.cache import RowCache
from ...native.hashing import Ints
from ...text.pieces import Pieces
from ...text.tokens import LENGTHS, OFFSETS, Tokens
from ..dataset import Dataset, Mask, share_of_repeats
from . import typist
from .draft import Draft, spell

# The share of blocks that get each change. All but the first two are shares of the typed blocks.
TYPED = 0.5
CUT = 0.15  # into a text for each sentence
LOWER, UPPER = 0.42, 0.12
UNMARKED = 0.8
WRAPPED, SPACED = 0.25, 0.18
PUNCTUATED = 0.3
MISSPELT = 0.05  # of the tokens of entities, in a model with dictionaries

LEAST_NEED = 0.2
"""The share of the recasing that is kept, however much caseless text the data has."""

UNSEEN, NONSENSE, FEW_WORDS = 0.15, 0.2, 500
"""The shares of words and of typed blocks to scramble. They fall fast with more distinct words."""

NEW_NAMES = 2.0
"""Entities are scrambled this many times as often as other words, if all names repeat."""

STOPS, GAPS = (".", "?", "!"), ("\n", " ", "\n\n", "\t")
_TYPO, _SCRAMBLED = 3, 4
_MOST_PIECES = 2_000_000
_ROLE = np.array([[INSIDE, LAST], [FIRST, ONLY]], np.int32)  # By whether it starts, and ends.


class Variation:
    def __init__(self, tokenizer: Callable[[str], Doc], features: Features, pieces: Pieces) -> None:
        self._tokenizer, self._reader, self._pieces = tokenizer, features.reader, pieces
        self._has_dictionaries = features.matches is not None
        self._traits = RowCache(8 << 20)
        self._splitter = typist.Splitter(tokenizer, pieces)
        self._n_joiners = self._n_joined = 0

    def __call__(self, data: Dataset, random: Generator, n_parts: int) -> Iterator[Dataset]:
        """A variation of `data`. For several parts, its texts are dealt out at random."""
        if not len(data.tags):
            yield data
        elif n_parts < 2:
            yield self._read(self._draft(data, random), data)
        else:
            draft = self._draft(data, random)
            texts = draft.opens_doc.cumsum(dtype=np.int32) - 1
            parts = (random.permutation(int(texts[-1]) + 1) % n_parts).astype(np.int32)[texts]
            for part in np.unique(parts):
                yield self._read(draft.take(parts == part), data)

    def _draft(self, data: Dataset, random: Generator) -> Draft:
        source = data.tokens
        if len(self._splitter.orths) > _MOST_PIECES:
            self._splitter = typist.Splitter(self._tokenizer, self._pieces)
        bounds = data.block_bounds
        blocks = np.arange(len(bounds) - 1, dtype=np.int32).repeat(np.diff(bounds))
        is_typed = random.random(len(bounds) - 1) < TYPED
        is_typed[blocks[data.wrong[:, 0]]] = False

        def draw(share: float, among: Mask | bool = is_typed) -> Mask:
            return ((random.random(len(is_typed)) < share) & among)[blocks]

        need = _need_of_caseless_text(data)
        lots = random.random(len(is_typed)) / need
        cases = ((lots < LOWER + UPPER).astype(np.uint64) + (lots < UPPER))[blocks]
        if self._has_dictionaries:
            cases[(data.tags > OUTSIDE) & (random.random(len(cases)) < MISSPELT)] = _TYPO
        rows, (by_word,) = self._traits.look_up(
            source.orths, lambda new: typist.traits_of(source.spell(new))
        )
        traits = by_word[rows]
        scarcity = (FEW_WORDS / max(len(self._traits), FEW_WORDS)) ** 2
        is_nonsense = draw(NONSENSE * scarcity * need)
        data = _scramble(data, traits, cases, is_nonsense, UNSEEN * scarcity, random)
        draft = self._type(data, traits, is_typed[blocks], cases)
        draft.opens_doc |= draft.opens_sentence & draw(CUT, True)[draft.origins]
        draft = self._punctuate(draft, source, draw(PUNCTUATED), random)
        return self._lay_out(draft, data, draw, random)

    def _read(self, draft: Draft, data: Dataset) -> Dataset:
        batch = self._reader.read(draft.tokens(data.tokens, self._splitter.texts))
        if data.batch.base_tags is not None:
            batch.base_tags = data.batch.base_tags.at(draft.origins)
        if data.batch.encoded is not None:
            batch.encoded = data.batch.encoded[draft.origins]
        wrong = data.wrong[np.isin(data.wrong[:, 0], draft.origins)]
        wrong[:, :2] += (draft.origins.searchsorted(wrong[:, 0]) - wrong[:, 0])[:, None]
        return Dataset(batch, draft.tags, wrong, data.widened[draft.origins])

    def _type(self, data: Dataset, traits: NDArray, is_typed: Mask, cases: NDArray) -> Draft:
        """Join tokens as a typist would, recase them, and let the tokenizer split them again.

        cases: 0 for a token that stays as it is, 1 for lower case, 2 for capitals, or _TYPO.
            To scramble it too, add _SCRAMBLED times a seed.
        """
        source, splitter = data.tokens, self._splitter
        lengths = source.attrs[:, LENGTHS].astype(np.int32)
        spaces = self._spaces(source, traits, is_typed)
        in_chunk = is_typed & (traits & typist.IS_SPACE == 0)
        opens_sentence, opens_doc = np.zeros((2, len(source) + 1), bool)
        opens_sentence[source.bounds], opens_doc[source.doc_bounds] = True, True
        goes_on = in_chunk[:-1] & in_chunk[1:] & ~spaces[:-1] & ~opens_sentence[1:-1]
        bounds = np.flatnonzero(np.r_[True, ~goes_on, True]).astype(np.int32)
        chunks = in_chunk[bounds[:-1]]
        starts, ends = bounds[:-1][chunks], bounds[1:][chunks]

        def texts(new: NDArray) -> list[str]:
            joined = map("".join, source.words_of(starts[new], ends[new]))
            return list(map(_recased, joined, cases[starts[new]].tolist()))

        # Places in the source's tokens, followed by the splitter's.
        firsts, limits = bounds[:-1].copy(), bounds[1:].copy()
        places = splitter.places(source.phrase_keys(starts, ends) + cases[starts], texts)
        firsts[chunks], limits[chunks] = places[0] + len(source), places[1] + len(source)
        pieces = concatenate_ranges(firsts, limits)[0]
        del firsts, limits, places, bounds  # The peak of training's memory comes next.
        new_lengths = np.r_[lengths, splitter.lengths][pieces]
        first, last, is_start, is_end = _align(lengths, new_lengths)
        return Draft(
            np.r_[source.orths, splitter.orths][pieces],
            new_lengths,
            spaces[last] & is_end,
            _carry_tags(data.tags, first, last, is_start, is_end),
            first,
            opens_sentence[first] & is_start,
            opens_doc[first] & is_start,
        )

    def _spaces(self, source: Tokens, traits: NDArray, is_typed: Mask) -> Mask:
        """Whether a space follows each token. A Doc with one after every token was not typed."""
        offsets, sizes = source.attrs[:, OFFSETS], np.diff(source.doc_bounds)
        spaces = np.r_[offsets[1:] > offsets[:-1] + source.attrs[:-1, LENGTHS], False]
        counts = np.diff(np.r_[0, spaces.cumsum()][source.doc_bounds])
        is_loose = (counts == sizes - 1).repeat(sizes) & is_typed

        def has(trait: int) -> Mask:
            return traits & trait != 0

        quotes = has(typist.IS_QUOTE).cumsum()
        is_odd = (quotes - np.r_[0, quotes][source.bounds][source.sentences]) % 2 == 1
        opens = has(typist.OPENS) | (has(typist.IS_QUOTE) & is_odd)
        closes = has(typist.CLOSES) | (has(typist.IS_QUOTE) & ~is_odd)
        self._n_joiners += int(np.sum(has(typist.JOINS) & is_loose))
        self._n_joined += int(np.sum(has(typist.IS_JOINED) & is_loose))
        if self._n_joiners > 10 * self._n_joined:
            # The file splits at every hyphen, so people type most of them with no spaces.
            is_number = has(typist.IS_NUMBER)
            in_number = has(typist.SPLITS_NUMBERS) & np.roll(is_number, 1) & np.roll(is_number, -1)
            joins = (has(typist.JOINS) | in_number) & (source.sentences % 3 > 0)
            opens, closes = opens | joins, closes | joins
        is_dense = has(typist.IS_DENSE)
        is_glued = opens[:-1] | closes[1:] | (is_dense[:-1] & is_dense[1:])
        spaces[:-1] &= ~(is_loose[:-1] & is_glued & (np.diff(source.sentences) == 0))
        return spaces

    def _has(self, trait: int, draft: Draft, source: Tokens, places: NDArray) -> Mask:
        some, texts = draft.take(places), self._splitter.texts
        rows, (traits,) = self._traits.look_up(
            some.orths,
            lambda new: typist.traits_of(spell(some.orths[new], some.origins[new], source, texts)),
        )
        return traits[rows] & trait != 0

    def _punctuate(self, draft: Draft, source: Tokens, chosen: Mask, random: Generator) -> Draft:
        """End sentences with another stop, or with none."""
        self._splitter.texts.update({get_string_id(word): word for word in (*STOPS, *GAPS)})
        ends = np.flatnonzero(np.r_[draft.opens_sentence[1:], True] & chosen[draft.origins])
        ends = ends[~self._has(typist.IS_SPACE, draft, source, ends)]
        is_stop = self._has(typist.IS_STOP, draft, source, ends)
        gone = ends[is_stop & (draft.tags[ends] == OUTSIDE) & ~draft.opens_sentence[ends]]
        draft.spaces[gone - 1] |= draft.spaces[gone]
        wants_stop, keep = np.zeros(len(draft.tags), bool), np.ones(len(draft.tags), bool)
        candidates = np.r_[ends[~is_stop], gone - 1]
        wants_stop[candidates], keep[gone] = random.random(len(candidates)) < 0.7, False
        choices = random.integers(len(STOPS), size=keep.sum(), dtype=np.int8)
        return draft.take(keep).with_inserted(wants_stop[keep], STOPS, choices)

    def _lay_out(
        self, draft: Draft, data: Dataset, draw: Callable[[float], Mask], random: Generator
    ) -> Draft:
        """Take the marks of sentences away, and put in line breaks and other whitespace."""
        unmarked, wrapped, spaced = draw(UNMARKED), draw(WRAPPED), draw(SPACED)
        size, origins, source = len(draft.tags), draft.origins, data.tokens
        is_free = draft.spaces & ~np.r_[draft.opens_doc[1:], True]
        is_free[:-1] &= data.batch.open_tags[origins[1:]] != BLANK
        choices = np.full(size, -1, np.int8)
        more = np.flatnonzero(is_free & spaced[origins])
        more = more[random.random(len(more)) < 0.15]
        choices[more] = random.choice(len(GAPS), len(more), p=(0.1, 0.75, 0.02, 0.13))
        lines = draft.offsets() // random.integers(50, 90)
        places = np.flatnonzero(is_free & wrapped[origins])
        choices[places[1:][np.diff(lines[places]) > 0]] = GAPS.index("\n")
        ends = np.flatnonzero(is_free & np.r_[draft.opens_sentence[1:], False] & unmarked[origins])
        stopped = self._has(typist.IS_STOP, draft, source, ends)
        stopped |= self._has(typist.IS_STOP, draft, source, np.maximum(ends - 1, 0))
        choices[ends[random.random(len(ends)) < np.where(stopped, 0.05, 0.9)]] = GAPS.index("\n")
        draft.opens_sentence &= draft.opens_doc | ~unmarked[origins]
        return draft.with_inserted(choices >= 0, GAPS, choices)


def _need_of_caseless_text(data: Dataset) -> float:
    """The share of recasing to keep. Text that came without case teaches better than ours."""
    present = caseless_share(data.batch.columns.column(CASE))
    return max(1 - present / (TYPED * (LOWER + UPPER)), LEAST_NEED)


def _scramble(
    data: Dataset, traits: NDArray, cases: NDArray, nonsense: Mask, share: float, random: Generator
) -> Dataset:
    """Mark words in `cases` for scrambling, and return `data` with the tags that then hold.

    A few examples, each with an entity, would teach that every new word is a name. So a `share` of
    the words outside entities become new words, and so do all the words of some blocks, in lower
    case, which then have no entity. Where names repeat, some become new too, or only they would be
    learnt and not their context.
    """
    if data.batch.base_tags is not None or data.batch.encoded is not None:
        nonsense = np.zeros_like(nonsense)  # They have read the real words.
    is_word, is_outside = traits & typist.IS_CASED_WORD != 0, data.tags == OUTSIDE
    chosen = nonsense | (is_word & is_outside & (random.random(len(cases)) < share))
    if len(names := data.tokens.orths[is_name := is_word & (data.tags > OUTSIDE)]):
        chance = NEW_NAMES * share * share_of_repeats(names)
        numbers = np.cumsum(np.isin(data.tags[is_name] % ROLES, (FIRST, ONLY)))
        chosen[is_name] |= random.random(len(names) + 1)[numbers] < chance
    cases[nonsense] = 1
    cases[chosen] += _SCRAMBLED * random.integers(1, 100, chosen.sum(), np.uint64)
    tags = data.tags.copy()
    gone = nonsense & (tags > OUTSIDE)
    tags[gone] = np.where(is_word[gone], OUTSIDE, UNKNOWN)
    return replace(data, tags=tags)


def _recased(text: str, case: int) -> str:
    seed, case = divmod(case, _SCRAMBLED)
    if case == _TYPO:
        at = 1 + sum(text.encode("utf-8", "replace")) % max(len(text) - 2, 1)
        is_word = len(text) > 4 and text[at : at + 2].isalpha()
        return text[:at] + text[at + 1] + text[at] + text[at + 2 :] if is_word else text
    recased = text if not case else text.lower() if case == 1 else text.upper()
    if seed:
        letters, random = [c for c in recased if c.islower()], Random(seed)
        recased = "".join(random.choice(letters) if c.islower() else c for c in recased)
    return recased if len(recased) == len(text) else text


def _align(lengths: Ints, new_lengths: Ints) -> tuple[Ints, Ints, Mask, Mask]:
    """The old token in which each new one starts and ends, and whether at that token's edge."""
    old, new = np.r_[0, lengths.cumsum()], np.r_[0, new_lengths.cumsum()]
    first = (old.searchsorted(new, "right") - 1).astype(np.int32)
    is_edge = old[first] == new
    return first[:-1], first[1:] - is_edge[1:], is_edge[:-1], is_edge[1:]


def _carry_tags(tags: Ints, first: Ints, last: Ints, is_start: Mask, is_end: Mask) -> Ints:
    """The new tokens' tags. An entity that does not fit them is unknown, as is all that was."""
    labels, roles = np.where(tags >= 0, tags // ROLES, -1), tags % ROLES
    starts, ends = (roles == FIRST) | (roles == ONLY), roles >= LAST
    runs = np.cumsum((np.diff(labels, prepend=-2) != 0) | (starts & (labels > 0)), dtype=np.int32)
    is_mixed = runs[first] != runs[last]
    is_broken = np.zeros(runs[-1] + 1, bool)
    is_broken[runs[first[is_mixed]]] = is_broken[runs[last[is_mixed]]] = True
    role = _ROLE[(starts[first] & is_start).view(np.int8), (ends[last] & is_end).view(np.int8)]
    new = np.where(labels[first] > 0, labels[first] * ROLES + role, tags[first])
    is_lost = is_mixed | (is_broken[runs[first]] & (labels[first] > 0))
    return np.where(is_lost, UNKNOWN, new).astype(np.int32)
