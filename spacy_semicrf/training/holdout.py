"""The parts of the training data that stand in for dev data where there is none."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import compress, pairwise

import numpy as np

from ..features.feature_set import V1
from ..features.features import Features
from ..model.extractor import Extractor
from ..text.alignment import in_characters, overlap, places_of, runs
from ..text.pieces import PieceTokens
from .dataset import NO_FOLD, USUAL_FOLD, Dataset, Fold, Mask, Sample, count_labels, is_held
from .gold import GoldReader, glance

MOST_TOKENS = 40_000
FOLDS, FEW_ENTITIES = 5, 2000
"""Data with no more entities than this is cross-validated, as one holdout would be too noisy."""


def folds_of(data: Dataset) -> list[Fold]:
    """Folds that each take some of the blocks of `data` with an entity, but not all."""
    lots = np.unique(with_lots(data).lots[data.entities[:, 0]])
    if len(lots) < 2:
        return [NO_FOLD]
    if len(data.entities) > FEW_ENTITIES or len(data.tokens) > 2 * MOST_TOKENS:
        return [(0.0, float(np.clip(USUAL_FOLD[1], lots[0] + 1e-12, lots[-1])))]
    firsts = [float(part[0]) for part in np.array_split(lots, min(FOLDS, len(lots)))]
    return list(pairwise([0.0, *firsts[1:], 2.0]))


def not_held_out(start: Extractor, samples: Sequence[Sample], fold: Fold) -> list[Sample]:
    """What a teacher may see. With the held-out labels, its student's score would be too high."""
    data = with_lots(glance(start, samples))
    is_shown = ~is_held(data.lots, fold)
    return [_part_of(data, number, is_shown) for number in range(len(samples))]


def _part_of(data: Dataset, owner: int, is_shown: Mask) -> Sample:
    """One of the samples, with nothing known of the tokens that are not shown."""
    sample, own = data.samples[owner], slice(*data.tokens.doc_bounds[owner : owner + 2])
    if is_shown[own].all():
        return sample
    labelled, hidden = sample.labelled, in_characters(runs(~is_shown[own]), data.tokens.places[own])
    mentions = list(compress(labelled.mentions, ~overlap(places_of(labelled.mentions), hidden)))
    unknown = [*labelled.unknown, *map(tuple, hidden.tolist())]
    return sample._replace(labelled=replace(labelled, mentions=mentions, unknown=unknown))


class Holdout:
    """Collects one fold of the samples that pass by. A long one is shared out in blocks."""

    def __init__(self, read: Callable[[Sequence[Sample]], Dataset], fold: Fold) -> None:
        self._read, self.fold = read, fold
        self._dataset: Dataset | None = None
        self._kept: dict[int, Sample] = {}
        self._size = 0

    @property
    def samples(self) -> list[Sample]:
        return list(self._kept.values())

    def take(self, data: Dataset) -> Dataset:
        """Keep this holdout's share of `data`, and return the rest."""
        held, tokens = is_held(data.lots, self.fold), data.tokens
        for owner in np.unique(tokens.owners(np.flatnonzero(held))).tolist():
            key = int(tokens.doc_keys[owner])
            if key not in self._kept and self._size < MOST_TOKENS:
                doc, labelled, _ = _part_of(data, owner, held)
                self._kept[key], self._dataset = Sample(doc.copy(), labelled), None
                self._size += int(held[slice(*tokens.doc_bounds[owner : owner + 2])].sum())
        return data.without(held)

    def dataset(self) -> Dataset:
        """All that has been kept."""
        if self._dataset is None:
            self._dataset = self._read(self.samples)
        return self._dataset


class Setup:
    """What the training of one layer starts with. It has `dev` or `holdouts`."""

    def __init__(self, gold: GoldReader, layer: int) -> None:
        self.gold, self.layer, self.start = gold, layer, gold.model.layers[layer]
        read, dev = partial(gold.read, layer=layer), gold.options.dev
        self.dev = None if dev is None else read(dev, is_dev=True)
        self.holdouts = [Holdout(read, fold) for fold in gold.options.folds if dev is None]

    def held_out(self) -> list[Dataset]:
        return [self.dev] if self.dev else [holdout.dataset() for holdout in self.holdouts]


def with_lots(data: Dataset) -> Dataset:
    """Draw each token's lot: a hash of the words of its block. A teacher's are never held out.

    So a text falls on the same side in every batch and epoch, as do its copies.
    """
    tokens = data.tokens
    if isinstance(tokens, PieceTokens):
        # The same text is held out whether or not its tokens are cut.
        whole = glance(Extractor(Features(V1), tuple(count_labels(data.samples))), data.samples)
        return replace(data, lots=with_lots(whole).lots[tokens.origins])
    bounds = data.block_bounds
    lots = tokens.phrase_keys(bounds[:-1], bounds[1:]) / 2.0**64
    is_taught = np.array([sample.is_taught for sample in data.samples], bool)
    lots[is_taught[tokens.owners(bounds[:-1])]] = np.inf
    return replace(data, lots=lots.repeat(np.diff(bounds)))
