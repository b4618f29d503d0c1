"""From a user's data to a model: by labels, a teacher, rules or the model's own answers."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

from ..model.encoder import load_encoder
from ..model.extractor import Decoding, Extractor
from ..model.listing import CANDIDATE, KIND, TEXT
from ..text.labelled import tidied
from ..text.tokens import Tokens
from . import problems
from .dataset import Sample, count_labels, in_parts, size_of
from .encoder import with_own_encoder
from .holdout import not_held_out
from .options import Bar, Options
from .preparation import begin
from .rules.reading import Rules, with_rules
from .training import Trained, Training, answers_of, better

GOLD_SHARE, MOST_REPEATS = 0.25, 5
"""Beside a part, the labelled data is repeated until it has this share of the part's size."""

SURE, UNLIKELY = 0.5, 0.2
"""A model teaches itself an entity from the first confidence up. A token is taught as O if no
segment over it has the second."""


class Data(NamedTuple):
    """What `fit` is given.

    unlabelled: more text, for the rules or for the model itself to label.
    teach: gives more text with a teacher's labels. It gets the samples that a teacher may see.
    """

    samples: Sequence[Sample]
    dev: Sequence[Sample] | None = None
    unlabelled: Iterable[Sample] | None = None
    teach: Callable[[Sequence[Sample]], Iterable[Sample]] | None = None
    rules: Rules | None = None


def train(options: Options, start: Extractor, data: Data) -> Trained:
    """Train a model. No argument changes, but that the encoder of `start` gets the new weights.

    start: the features and, to go on from an earlier model, its labels and weights.
    """
    model = with_own_encoder(start)  # So training that fails changes nothing.
    if data.rules is not None:
        model = with_rules(model, data.rules, options.tokenizer)
    preparing = "reading; the first run on a machine also compiles"
    with Bar(desc=options.name, unit="epoch", postfix=preparing) as bar:
        options = options._replace(dev=data.dev, bar=bar)
        if data.teach is not None and not data.samples:
            trained = _from_teacher(options, model, data.teach(()))
        elif data.teach is None and data.rules is not None:
            from .rules.learning import from_rules  # It imports scipy.

            trained = from_rules(options, model, data.samples, data.unlabelled)
        else:
            trained = _from_labels(options, model, data)
    if start.encoder and trained.extractor.encoder:
        load_encoder(start.encoder, trained.extractor.encoder.to_bytes())
    return trained._replace(extractor=replace(trained.extractor, encoder=start.encoder))


def _from_labels(options: Options, start: Extractor, data: Data) -> Trained:
    """A model of the samples, or a student of more text too if held-out data prefers that."""
    samples, more, teach = data.samples, data.unlabelled, data.teach
    options, start = begin(options, start, samples, many_folds=teach is None and more is None)
    if teach is not None:  # The teacher is checked before any time is spent.
        more = teach(not_held_out(start, samples, options.folds[0]) if not data.dev else samples)
    plain = trained = Training(options, start).fit([samples])
    if more is not None:
        parts = in_parts(more)
        if teach is None:
            parts = (_self_labelled(plain.extractor, options.decoding, part) for part in parts)
        parts = (_with_gold(part, samples) for part in parts)
        student = Training(options, start).fit(parts, trains_encoder=False)
        trained = better(options, student, plain)
    return _with_answers(options, trained, samples)


def _from_teacher(options: Options, start: Extractor, taught: Iterable[Sample]) -> Trained:
    """With no other labels, the teacher's may be held out."""
    options = options._replace(shows_score=options.dev is not None)
    parts = in_parts(sample._replace(is_taught=False) for sample in taught)
    labels = sorted(count_labels(first := next(parts)))
    problems.require_entities(options.name, labels, "the teacher's text")
    labels += sorted(count_labels(options.dev or ()))
    start = replace(start, labels=(*start.labels, *labels))
    options, start = begin(options, start, first, many_folds=False)
    student = Training(options, start).fit(chain([first], parts))
    return _with_answers(options, student, first)


def _with_gold(part: list[Sample], gold: Sequence[Sample]) -> list[Sample]:
    repeats = round(GOLD_SHARE * size_of(part) / max(size_of(gold), 1))
    return list(gold) * min(max(repeats, 2), MOST_REPEATS) + part


def _self_labelled(model: Extractor, decoding: Decoding, samples: list[Sample]) -> list[Sample]:
    """The samples with the model's labels in place of their own. Its doubts stay unknown."""
    tokens = Tokens.of([sample.doc for sample in samples], model.features.attrs)
    decoding = decoding._replace(threshold=SURE, overwrite=True)
    listing = model.find(tokens, decoding, with_candidates=True).own
    sure = listing.mentions([sample.labelled.text for sample in samples])
    doubted: list[list] = [[] for _ in samples]
    is_doubted = (listing.table[:, KIND] == CANDIDATE) & (listing.confidences >= UNLIKELY)
    for row in listing.table[is_doubted].tolist():
        doubted[row[TEXT]].append((row[0], row[1]))
    return [
        Sample(doc, replace(old, mentions=tidied(old.text, mentions), unknown=unknown), True)
        for (doc, old, _), mentions, unknown in zip(samples, sure, doubted, strict=True)
    ]


def _with_answers(options: Options, trained: Trained, samples: Sequence[Sample]) -> Trained:
    """Where nothing was held out, the answers are those on the samples."""
    if trained.answers:
        return trained
    problems.warn(
        f"'{options.name}' has too few Docs to hold any out, so its scores are those on "
        "`train` and its confidences are not calibrated. Give more Docs, or `dev`.",
        problems.NothingHeldOut,
    )
    return trained._replace(answers=answers_of(trained.extractor, options.decoding, samples))
