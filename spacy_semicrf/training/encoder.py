"""Training a neural encoder through thinc, with the gradient of the semi-CRF's likelihood.

The likelihood is that of the encoder's own token scores. The linear model soon fits its training
data without a fault, so the sum of the two would leave the encoder nothing to learn from.
Held-out data then weighs the encoder against the linear model.
"""

import random
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import pairwise

import numpy as np
from spacy.tokens import Doc
from thinc.api import Adam, set_dropout_rate

from ..inference.tags import restrict
from ..model.encoder import Encoder, detached_copy, initialize_encoder, load_encoder, widen_encoder
from ..model.extractor import Extractor
from ..model.model import Balance, Model
from ..model.weights import Weights, backprop_token_scores, to_token_scores
from ..native.arrays import concatenate_ranges
from ..native.hashing import Ints
from .dataset import Dataset
from .evaluation import Evaluation, Judge
from .gold import Rehearsal
from .holdout import Setup
from .learners.objective import TagLoss
from .trainer import FEWEST_TOKENS

# `fit` has no config to take these from, as `spacy train` has.
LEARN_RATE, DROPOUT, BATCH_TOKENS, MAX_EPOCHS, PATIENCE = 0.001, 0.3, 500, 20, 3


class EncoderTrainer:
    """Trains an encoder in place. It never learns from a holdout, on which its weight is chosen."""

    def __init__(self, encoder: Encoder, setup: Setup) -> None:
        self._encoder, self._setup = encoder, setup
        self._rehearsal = Rehearsal(setup.start)

    def learn(self, data: Dataset, dropout: float) -> float:
        """Add the gradient of all of `data` to the encoder, and return the loss."""
        widen_encoder(self._encoder, self._setup.gold.n_classes)
        set_dropout_rate(self._encoder, dropout)
        docs, bounds = data.tokens.docs, data.tokens.doc_bounds
        return self._backprop(self._not_held_out(data), docs, np.c_[bounds[:-1], bounds[1:]])

    def fit(self, data: Dataset) -> None:
        """Make passes over `data` while the held-out score rises, and keep the best."""
        encoder, data = self._encoder, self._not_held_out(data)
        gold, start, n_labels = self._setup.gold, self._setup.start, self._setup.gold.n_classes
        held_out = self._setup.held_out()[0]
        held_out = self._rehearsal.complete(held_out) if len(held_out.entities) else data
        empty = Model(start.features, Weights.empty(n_labels))
        alone = Balance(bias=1.0, encoder=1.0)  # With this bias, `empty` leaves all to the encoder.
        optimizer, best, waited = Adam(LEARN_RATE, L2=0.01, use_averages=True), -1.0, 0
        with _seeded(gold.options.seed):
            if not start.is_trained:
                initialize_encoder(encoder, [doc for doc in data.tokens.docs if len(doc)][:10])
            widen_encoder(encoder, n_labels)
            set_dropout_rate(encoder, DROPOUT)
            docs, places = _blocks(data)
            for epoch in range(MAX_EPOCHS):
                order, loss = np.random.permutation(len(docs)), 0.0
                batches = np.diff(places[order]).cumsum() // BATCH_TOKENS
                for batch in np.split(order, np.flatnonzero(np.diff(batches)) + 1):
                    loss += self._backprop(data, [docs[i] for i in batch], places[batch])
                    encoder.finish_update(optimizer)
                with encoder.use_params(optimizer.averages or {}):
                    judge = Judge(empty, held_out.encoded_by(encoder, held_out.tokens.docs))
                    score = Evaluation([judge]).f_score(alone)
                    if score >= best:
                        kept = encoder.to_bytes()
                best, waited = (score, 0) if score > best else (best, waited + 1)
                gold.options.report(loss, score, MAX_EPOCHS - epoch - 1)
                if waited >= PATIENCE and (epoch + 1) * len(data.tokens) >= FEWEST_TOKENS:
                    break
        load_encoder(encoder, kept)

    def _not_held_out(self, data: Dataset) -> Dataset:
        data = self._rehearsal.complete(data)
        return self._setup.holdouts[0].take(data) if self._setup.holdouts else data

    def _backprop(self, data: Dataset, docs: Sequence[Doc], places: Ints) -> float:
        """places: (docs, 2) the start and end of each Doc among the tokens of `data`."""
        positions, bounds = concatenate_ranges(*places.T)
        if not len(positions):
            return 0.0
        totals, backprop = self._encoder.begin_update(docs)
        # The pieces of a token share its row.
        is_new = np.diff(data.whole_tokens[positions], prepend=-1) != 0
        is_new[bounds[bounds < len(positions)]] = True
        scores = to_token_scores(totals[is_new.cumsum() - 1], 0.0)
        restrict(scores, data.batch.open_tags[positions])
        transitions, bounds = np.zeros((scores.shape[1] + 1,) * 2), data.chains(positions).bounds
        found = TagLoss(scores, transitions, data.tags[positions], bounds, 1.0)
        backprop(np.add.reduceat(backprop_token_scores(found.d_scores), np.flatnonzero(is_new)))
        return found.loss


def with_own_encoder(model: Extractor) -> Extractor:
    """Training changes an encoder in place, so a model that must not share that gets a copy."""
    return replace(model, encoder=model.encoder and detached_copy(model.encoder))


def _blocks(data: Dataset) -> tuple[list[Doc], Ints]:
    """The Docs, long ones cut into blocks, and the start and end of each among the tokens."""
    tokens = data.tokens
    firsts = data.passages[data.blocks, 0]
    cuts = firsts[1:][np.diff(tokens.owners(firsts)) == 0]
    places = np.array(list(pairwise(np.union1d(cuts, tokens.doc_bounds))), np.int32)
    spans = tokens.spans(*places.T)
    return [span.doc if len(span) == len(span.doc) else span.as_doc() for span in spans], places


@contextmanager
def _seeded(seed: int) -> Iterator[None]:
    """thinc draws from the global generators. Leave them as they were."""
    states = random.getstate(), np.random.get_state()
    random.seed(seed)
    np.random.seed(seed % 2**32)
    try:
        yield
    finally:
        random.setstate(states[0])
        np.random.set_state(states[1])
