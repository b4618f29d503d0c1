"""spaCy's own `ner` as a span lattice. All use of its private API is in this file."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from spacy.attrs import IS_SPACE
from spacy.tokens import Doc
from thinc.api import Model

from ...features.bases import FLOOR
from ...inference.arcs import make_arcs
from ...inference.candidates import encode
from ...inference.tags import FIRST, INSIDE, LAST, ONLY, OUTSIDE, ROLES
from ...native.hashing import Ints
from ...text.alignment import covered
from ...text.batching import batches
from ...text.docs import reads_vectors, unfed_listener
from .interface import Answers, no_transitions
from .moves import Network, walk
from .single_answer import SingleAnswer

TEMPERATURE = 2.0
"""`ner` is too sure of its moves. Its scores are divided by this before they are normalised."""

# The network slows down once a batch's activations outgrow the processor's cache.
_BATCH_TOKENS = 2000
# The score of a move that training never saw. `ner` takes it only when no other is valid.
_UNSEEN = -1e4
_ROLES = {"B": FIRST, "I": INSIDE, "L": LAST, "U": ONLY}

_Run = Callable[[Sequence[Doc]], Network]


class SpacyNer(SingleAnswer):
    """A base made of a `ner` or `beam_ner` component.

    A path's score is the log probability of its moves. The best answer is the greedy one, which is
    the output of `ner`; `beam_ner` by itself may find another. Closed tokens act as blocked ones.
    """

    component: Any

    def answer(self, docs: Sequence[Doc], bounds: Ints, closed: NDArray[np.bool_]) -> Answers:
        """See `Base.answer`."""
        labels, docs = self.labels, [doc for doc in docs if len(doc)]
        if not labels:
            raise self._untrained()
        self._check_tensors(docs)
        try:
            run = self._network(labels)
        except (AttributeError, LookupError, TypeError) as error:
            warnings.warn(
                f"The model of the base '{self.name}' is not laid out as in spaCy 3.8 ({error}). "
                "Only its single best answer is used, so joint decoding cannot revise it.",
                stacklevel=2,
            )
            return super().answer(docs, bounds, closed)
        segments, segment_scores, outside = _walk_docs(run, docs, bounds, closed)
        if not np.isfinite(outside).all():
            raise ValueError(
                f"The base '{self.name}' gives scores that are not finite. Train it again."
            )
        # Without a copy, numba would compile `encode` once more for fewer than two segments.
        starts, ends, numbers, greedy = segments.T.copy()
        codes = encode(starts, ends, numbers, len(closed), len(labels) + 1)
        order = codes.argsort()
        arcs = make_arcs(codes[order], bounds, len(labels) + 1)
        is_entity, scores = arcs.labels > 0, np.empty(len(arcs.labels))
        scores[is_entity] = segment_scores[order]
        scores[~is_entity] = np.add.reduceat(outside, arcs.starts[~is_entity])
        best = ~covered(segments[greedy > 0, :2], len(closed))[arcs.starts]
        best[is_entity] = greedy[order]
        return Answers(arcs.lattice(scores, bounds, no_transitions(labels)), best, labels)

    def _untrained(self) -> ValueError:
        return ValueError(
            f"The base '{self.name}' is not trained. Train it first, or take it from a trained "
            "pipeline with `source`."
        )

    def _check_tensors(self, docs: Sequence[Doc]) -> None:
        if upstream := unfed_listener(self.component.model, docs):
            raise ValueError(
                f"The base '{self.name}' listens to the component '{upstream}', but a Doc has no "
                f"tensor from it. Keep '{upstream}' enabled and earlier in the pipeline; under "
                "`spacy train`, list it in `annotating_components` and `frozen_components`. Or "
                "give the base a copy of its own with `replace_listeners`."
            )
        has_no_vectors = bool(docs) and not docs[0].vocab.vectors.shape[0]
        if has_no_vectors and reads_vectors(self.component.model):
            raise ValueError(
                f"The base '{self.name}' reads word vectors, and this pipeline has none. Take them "
                "from the pipeline that the base comes from: nlp.vocab.vectors = "
                "other.vocab.vectors."
            )

    def _network(self, labels: Sequence[str]) -> _Run:
        """The weights are read afresh, as loading and `use_params` replace them."""
        model, moves = self.component.model, self.component.moves
        tok2vec, lower, upper = (model.get_ref(name) for name in ("tok2vec", "lower", "upper"))
        if lower.name != "precomputable_affine" or lower.get_dim("nF") not in (3, 6):
            raise TypeError("its states have other features")
        # Of these two parameters, each starts as zeros.
        has_upper = model.attrs["has_upper"]
        layer, name = (upper, "W") if has_upper else (tok2vec.layers[-1], "b")
        if not layer.has_param(name) or not _parameter(layer, name).any():
            raise self._untrained()
        bias = _parameter(lower, "b")
        if has_upper:
            rows, shifts = _parameter(upper, "W"), _parameter(upper, "b")
        else:
            rows, shifts = np.eye(len(bias), dtype=np.float32), np.zeros(len(bias), np.float32)
        if bias.shape != (rows.shape[1], lower.get_dim("nP")):
            raise TypeError("its layers have other shapes")
        tags = {"O": OUTSIDE} | {
            f"{letter}-{label}": number * ROLES + role
            for number, label in enumerate(labels, 1)
            for letter, role in _ROLES.items()
        }
        weights = np.zeros(((len(labels) + 1) * ROLES, len(bias)))
        offsets = np.full(len(weights), _UNSEEN)
        for move in set(range(moves.n_moves)) - set(model.attrs["unseen_classes"]):
            name = moves.get_class_name(move)
            # "U-" is the move over a blocked token.
            if name != "U-":
                weights[tags[name]], offsets[tags[name]] = rows[move], shifts[move]
        weights, offsets = weights / TEMPERATURE, offsets / TEMPERATURE

        def run(docs: Sequence[Doc]) -> Network:
            features = lower.ops.to_numpy(lower.predict(tok2vec.predict(docs)))
            return Network(np.ascontiguousarray(features), bias, weights, offsets)

        return run


def _parameter(layer: Model, name: str) -> NDArray[np.float32]:
    return np.ascontiguousarray(layer.ops.to_numpy(layer.get_param(name)), np.float32)


def _walk_docs(run: _Run, docs: Sequence[Doc], bounds: Ints, closed: NDArray) -> Iterator[NDArray]:
    """Run the network once on each Doc, and `walk` its moves under the rules of `ner`."""
    may_go_on = np.append(~closed[1:], False)
    may_go_on[bounds[1:] - 1] = False
    walks, first = [(np.empty((0, 4), np.int64), np.empty(0), np.empty(0))], 0
    for batch in batches(docs, _BATCH_TOKENS):
        is_space = np.concatenate([doc.to_array(IS_SPACE) for doc in batch]) > 0
        own = slice(first, first + len(is_space))
        walks.append(walk(run(batch), ~is_space & ~closed[own], may_go_on[own], FLOOR))
        walks[-1][0][:, :2] += first
        first = own.stop
    return map(np.concatenate, zip(*walks, strict=True))
