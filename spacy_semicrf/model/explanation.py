"""A span's score, taken apart into what each feature gives.

The score is the log of the odds that the span, with its label, is its sentence's only entity rather
than that the sentence has none.
"""

import math
from collections import defaultdict

import numpy as np

from ..features.terms import one_segment
from ..inference.tags import role_of, weigh_inner
from ..text.alignment import align
from ..text.tokens import Tokens
from .distribution import Distribution
from .extractor import Decoding, Extractor
from .factors.interface import Parts
from .forward import Forward
from .labeller import SHARED, describe
from .weights import to_token_scores


def explain(
    extractor: Extractor, tokens: Tokens, decoding: Decoding, place: tuple[int, int], label: str
) -> list[tuple[str, float]]:
    """Each feature once, from the most in favour to the most against, in the layer that likes the
    span best.

    tokens: of one Doc. place: the span's characters. label: if empty, the one that scores highest.
    """
    evidence = extractor.evidence(tokens, tokens.closed(decoding.overwrite), decoding)
    ((start, end),) = align(np.array([place]), evidence.tokens.places).tolist()
    labels = [n for n, name in enumerate(extractor.trained_labels, 1) if label in ("", name)]
    classes, by_label = extractor.class_array, []
    for layer, tagger in enumerate(extractor.taggers(decoding)):
        batch = evidence.batch(model := tagger.plain)
        forward = Forward(model, batch, batch.sentences()).choose()
        distribution, chances = forward.distribution(), np.ones(len(classes))
        if extractor.labellers:
            described = describe(model.features, batch, *one_segment(start, end))
            (shared,) = extractor.labellers[layer].probabilities(*described, classes == SHARED)
            chances = np.where(classes == SHARED, np.maximum(shared, 1e-30), 1.0)
        # Of the labels that share a class, only the likeliest can score highest.
        for number in {classes[n]: n for n in sorted(labels, key=chances.item)}.values():
            totals: dict[str, float] = defaultdict(float)
            for name, weight in _parts(forward, distribution, start, end, int(classes[number])):
                totals[name.replace("\n", "\\n")] += float(weight)
            totals["the chance of this label among the rarer ones"] = math.log(chances[number])
            by_label.append(totals)
    best = max(by_label, key=lambda totals: sum(totals.values()))
    return sorted(((name, weight) for name, weight in best.items() if weight), key=lambda p: -p[1])


def _parts(forward: Forward, distribution: Distribution, start: int, end: int, label: int) -> Parts:
    model, batch = forward.model, forward.batch
    for token in range(start, end):
        for term in model.token_terms:
            for name, row in term.shares(forward.by_token, batch, token, token + 1):
                scores = to_token_scores(row.astype(np.float32)[None], 0.0)
                weigh_inner(scores, model.features.inner_shares)
                yield name, scores[0, label, role_of(token, start, end)]
    for term in model.segment_terms:
        for name, row in term.shares(forward.by_segment, batch, start, end):
            yield name, row[0] + row[label]
    yield "the bias for any entity, which balances precision and recall", model.balance.bias
    moves = model.weights.transitions
    if start in batch.tokens.bounds:
        yield "the label opens a sentence", moves[-1, label] - moves[-1, 0]
    else:
        yield "the label follows a word outside entities", moves[0, label]
    if end in batch.tokens.bounds:
        yield "the label ends a sentence", moves[label, -1] - moves[0, -1]
    else:
        yield "a word outside entities follows the label", moves[label, 0]
    for factor in forward.factors:
        yield from factor.shares(distribution, start, end, label)
