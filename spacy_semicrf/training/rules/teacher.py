"""Labels for unlabelled text: the rules' matches, and the names that are like them."""

from collections.abc import Sequence
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import softmax

from ...features.words import JOINER, MARKS
from ...lexicon.dictionary.library import Library
from ...model.extractor import Extractor
from ...native.arrays import concatenate_ranges
from ...text.alignment import Places, align, covered, in_characters, outermost
from ...text.labelled import LabelledText, tidied
from ...text.labelled_docs import token_places
from ...text.tokens import Tokens
from ..dataset import Mask, Sample
from .chances import Chances
from .reading import lists_of
from .regression import Regression
from .words import Words

FEWEST_TYPES = 10
"""With fewer distinct words in the matches, nothing can be said of other names."""

COVERAGES, LEAST_CHANCES, LEAST_DOUBTS = (0.33, 0.45), (0.35, 0.75), (0.2, 0.75)
"""From which chance a word is taught as a name, or else left unknown, at two coverages. The more
the rules find already, the surer a new name must be to raise F1."""

_BESIDE = 0.4  # Beside a name, this share of the least chance is enough.
_OFTEN_MATCHED = 0.3  # A word that is so often in a match is a likely part of names.
_LEAST_LIFT, _MOST_LIFT = 1.1, 4.0  # How much commoner than elsewhere names are beside a match.
_LEAST_LOOK = 0.25  # How like a match's the spelling of a word in another case must be.
_SURE_LABEL, _SHARED_LABEL, _BALANCE, _PENALTY = 0.6, 0.7, 0.3, 1.0


class Taught(NamedTuple):
    """matches: the number of the text, the start and the end of each match of the rules."""

    samples: list[Sample]
    matches: set[tuple[int, int, int]]


def teach(model: Extractor, samples: Sequence[Sample], seed: int) -> Taught:
    """The samples with labels by the model's rules. What is doubtful stays unknown."""
    tokens = Tokens.of([sample.doc for sample in samples])
    words = Words(model.pieces.split(tokens) if model.pieces else tokens, model.features, seed)
    matches, is_exact = _matches(model, words)
    is_matched = covered(matches[:, :2], len(words))
    if len(np.unique(words.types[is_matched])) < FEWEST_TYPES or is_matched.all():
        names = matches = _chosen(matches, is_exact)
        unknown = np.empty((0, 2), np.int64)
    else:
        chances = Chances(words, is_matched)
        # In another case, a listed word is often another word: "who" beside "WHO".
        is_kept = is_exact | (np.diff(matches[:, :2])[:, 0] > 1)
        looks = chances.by_spelling
        is_kept |= looks[matches[:, 0]] > _LEAST_LOOK * looks[is_matched].mean()
        matches = _chosen(matches[is_kept], is_exact[is_kept])
        names, unknown = _names(words, matches, chances, is_matched)
        names, unknown = _labelled(words, names, len(model.labels), unknown)

    def by_text(spans: NDArray) -> list[list[list[int]]]:
        starts, ends = words.in_tokens(spans)
        places = in_characters(np.column_stack([starts, ends]), words.tokens.places)
        parts = np.split(np.column_stack([places, spans[:, 2:]]), starts.searchsorted(bounds))
        return [part.tolist() for part in parts]

    bounds, taught = words.tokens.doc_bounds[1:-1], []
    for sample, own, doubted in zip(samples, by_text(names), by_text(unknown), strict=True):
        text = sample.labelled.text
        mentions = tidied(text, [(start, end, model.labels[y]) for start, end, y in own])
        labelled = LabelledText(text, mentions, [(start, end) for start, end, *_ in doubted])
        taught.append(sample._replace(labelled=labelled))
    return Taught(taught, {(n, a, b) for n, own in enumerate(by_text(matches)) for a, b, _ in own})


def _matches(model: Extractor, words: Words) -> tuple[NDArray, Mask]:
    """(matches, 3) the words and the label of each, and whether it is written as its rule says."""
    lists, tokens, found, is_exact = lists_of(model.features), words.tokens, [], []
    if lists:
        starts, ends, owners, typos = Library(list(lists.values())).spot(tokens).T
        starts, ends, owners = (own[typos == 0] for own in (starts, ends, owners))
        written = [{"".join(name.split()) for name in own.names} for own in lists.values()]
        texts = ("".join("".join(own).split()) for own in tokens.words_of(starts, ends))
        is_exact = [text in written[owner] for text, owner in zip(texts, owners, strict=True)]
        numbers = np.array([model.labels.index(label) for label in lists])
        found.append(np.column_stack([starts, ends, numbers[owners]]))
    if (term := model.features.pattern_term) is not None:
        numbers = np.array([model.labels.index(label) for label in term.labels])
        for doc, (first, end) in zip(tokens.docs, pairwise(tokens.doc_bounds), strict=True):
            if len(own := term.matches(doc)):
                places = in_characters(own[:, :2], token_places(doc))
                spans = align(places, tokens.places[first:end]) + first
                found.append(np.c_[spans, numbers[own[:, 2]]])
                is_exact += [True] * len(own)
    matches = np.vstack([np.empty((0, 3), np.int64), *found])
    matches[:, :2] = words.ranks[matches[:, :2]]
    has_words = matches[:, 0] < matches[:, 1]
    return matches[has_words], np.array(is_exact, bool)[has_words]


def _chosen(matches: NDArray, is_exact: Mask) -> NDArray:
    """The longest, in order. Of equal ones, an exact match goes first."""
    matches = matches[np.argsort(~is_exact, kind="stable")]
    matches = matches[outermost(matches[:, :2])]
    return matches[np.argsort(matches[:, 0])]


def _names(
    words: Words, matches: NDArray, chances: Chances, was_matched: Mask
) -> tuple[NDArray, Places]:
    """The runs of words that are likely names, with their match's label or -1; and the doubts."""
    is_matched = covered(matches[:, :2], len(words))
    own = np.where(was_matched & ~is_matched, 0, chances.of_words)
    least = np.interp(chances.coverage, COVERAGES, LEAST_CHANCES)
    rates = (np.bincount(words.types, is_matched) / (words.counts + 1))[words.types]
    as_part = np.maximum(own, rates * (rates > _OFTEN_MATCHED))
    is_name, is_edge = own > least, np.zeros(len(words) + 1, bool)
    is_doubt = own > np.interp(chances.coverage, COVERAGES, LEAST_DOUBTS)
    is_name |= words.beside(is_name & ~is_matched) & (as_part > _BESIDE * least)
    # A list may hold parts of names, such as first names. Then names are common beside its matches.
    for label, side in product(np.unique(matches[:, 2]), (0, 1)):
        edges = matches[matches[:, 2] == label, side]
        neighbours = edges[np.r_[words.goes_on, False][edges]] - 1 + side
        lift = (own[neighbours].sum() + own.mean()) / (len(neighbours) + 1) / own.mean()
        is_edge[edges] |= lift < _LEAST_LIFT
        if lift >= _LEAST_LIFT:
            is_name[neighbours] |= as_part[neighbours] * min(lift, _MOST_LIFT) > least
        else:
            is_doubt[neighbours] |= as_part[neighbours] > least
            is_name[neighbours] &= is_matched[neighbours]
    # A hyphen between two parts of names ties them together.
    places = words.tokens.places[words.positions]
    touches = places[:, 0] == np.roll(places[:, 1], 1)
    joins = (words.column(MARKS) & np.uint64(JOINER) > 0) & touches & np.roll(touches, -1)
    is_name |= joins & np.roll(is_name, 1) & np.roll(is_name, -1) & ~is_edge[:-1] & ~is_edge[1:]

    runs = words.runs(is_name)
    shares_run = np.diff(runs[:, 0].searchsorted(matches[:, 0], "right")) == 0
    is_edge[matches[1:, 0][shares_run & (np.diff(matches[:, 2]) != 0)]] = True
    spans = words.runs(is_name, is_edge[:-1])
    spans = spans[is_name[spans[:, 0]]]
    labels = np.full(len(spans), -1)
    labels[spans[:, 0].searchsorted(matches[:, 0], "right") - 1] = matches[:, 2]
    return np.column_stack([spans, labels]), words.each[is_doubt & ~is_name]


def _labelled(
    words: Words, names: NDArray, n_labels: int, unknown: Places
) -> tuple[NDArray, Places]:
    """Give the names that have no label the one that the others suggest."""
    spans, labels = names[:, :2], names[:, 2]
    is_known, lengths = labels >= 0, np.diff(spans)[:, 0]
    if not is_known.any():
        return names[is_known], unknown
    positions, bounds = concatenate_ranges(*spans.T)
    owners = np.arange(len(spans)).repeat(lengths)
    of_spans = words.keys(["length", "brief[all]", "head[first]"], spans)
    of_words = words.keys(["lower[0]"] * 2, words.each[positions])
    keys = words.spelling[positions], of_words, np.c_[of_spans, words.context(spans)][owners]
    targets = np.eye(n_labels)[labels] * is_known[:, None]
    weights = targets[owners] * words.weights[positions, None]
    totals = weights.sum(axis=0) + 1
    weights = (weights * (totals.mean() / totals) ** _BALANCE).sum(axis=1)
    model = Regression(np.column_stack(keys), words.vectors, words.rows[positions], _PENALTY)
    logs = np.log(model.predict(targets[owners], weights, owners >= 0) + 1e-9)
    chances = softmax(np.add.reduceat(logs, bounds[:-1]) / np.sqrt(lengths)[:, None], axis=1)
    chances[is_known] = targets[is_known]
    # Within a text, names that end alike are mostly one name: "Ada Quill", and later "Quill".
    texts = words.tokens.owners(words.positions[spans[:, 0]])
    _, groups = np.unique(texts * len(words) + words.types[spans[:, 1] - 1], return_inverse=True)
    pooled = np.zeros((groups.max() + 1, n_labels))
    np.add.at(pooled, groups, chances * lengths[:, None])
    pooled /= pooled.sum(axis=1, keepdims=True)
    chances += _SHARED_LABEL * (pooled[groups] - chances)
    names = np.column_stack([spans, np.where(is_known, labels, chances.argmax(axis=1))])
    is_sure = is_known | (chances.max(axis=1) > _SURE_LABEL)
    unknown = np.vstack([unknown, spans[~is_sure]])
    return names[is_sure], unknown[np.argsort(unknown[:, 0])]
