"""From labelled text to a model, and perhaps to a student of more text."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain, islice

import numpy as np

from ..model.encoder import initialize_encoder
from ..model.extractor import Extractor
from ..text import scoring
from ..text.batching import batches
from ..text.labelled import labels_of
from . import nesting, preparation, problems
from .cuts import choose_pieces
from .dataset import Sample
from .holdout import Fold, folds_of, is_held, part_of
from .options import Options
from .progress import Progress, Silence, say
from .self_training import with_confident_labels
from .trainer import Progress as Reporter
from .training import Trained, Training, answers_of

PART_TOKENS = 300_000
"""Unlabelled text is learnt from in parts of this size, which bounds the memory."""

GOLD_SHARE, MOST_REPEATS = 0.25, 5
"""Beside a part, the labelled data is repeated until it has this share of the part's size."""

Teach = Callable[[Sequence[Sample]], Iterable[Sample]]
"""Gives more text with a teacher's labels. It gets the samples that the teacher may learn from."""


def train(
    options: Options,
    start: Extractor,
    samples: Sequence[Sample],
    dev: Sequence[Sample] | None = None,
    *,
    teach: Teach | None = None,
    unlabelled: Iterable[Sample] | None = None,
) -> Trained:
    """Train a model, and leave all arguments as they are but for the encoder of `start`.

    start: the features and, to go on from an earlier model, its labels and weights.
    teach, unlabelled: more text to learn from, with a teacher's labels or with the model's own.
    """
    with Progress(options.name) as progress:
        if not samples:
            assert teach is not None
            progress.shows_score = dev is not None
            trained, samples = _only_taught(options, start, teach(()), dev, progress)
        else:
            is_plain = teach is None and unlabelled is None
            start, folds = begin(options, start, samples, dev, progress, many_folds=is_plain)
            # The teacher is checked before any time is spent.
            more = teach(_not_held_out(start, samples, folds)) if teach else unlabelled
            trained = Training(options, start, dev, folds).fit(samples, progress, encoder=True)
            if more is not None:
                parts: Iterable[list[Sample]] = in_parts(more)
                if teach is None:
                    label = trained.extractor, options.decoding
                    parts = (with_confident_labels(*label, part) for part in parts)
                student = _student(Training(options, start, dev, folds), samples, parts, progress)
                trained = better(options.name, student, trained)
    if not trained.answers:
        problems.warn(
            problems.NothingHeldOut,
            f"'{options.name}' has too few Docs to hold any out, so its scores are those on "
            "`train` and its confidences are not calibrated. Give more Docs, or `dev`.",
        )
        return trained._replace(answers=answers_of(trained.extractor, options.decoding, samples))
    return trained


def initial(
    options: Options,
    start: Extractor,
    get_samples: Callable[[], Iterable[Sample]],
    *,
    read_labels: bool,
) -> Extractor:
    """A model with no weights yet, for a `Training` of samples that need not fit in memory."""
    some = list(islice(get_samples(), preparation.SAMPLE))
    if read_labels and not some:
        raise ValueError(f"'{options.name}' got no examples. Check the corpus and its path.")
    counts = Counter(
        m.label for s in (get_samples() if read_labels else some) for m in s.labelled.mentions
    )
    labels = tuple(dict.fromkeys([*start.labels, *sorted(counts if read_labels else ())]))
    problems.require_entities(options.name, labels, "the training data")
    start = _shaped(options, replace(start, labels=labels), some, counts, Silence())
    problems.warn_unless_teachable(options.name, preparation.glance(start, some), labels)
    parts = (preparation.glance(start, part) for part in in_parts(get_samples()))
    if start.encoder is not None:
        initialize_encoder(start.encoder, [sample.doc for sample in some[:10]])
    return preparation.with_statistics(start, parts)


def _shaped(
    options: Options,
    start: Extractor,
    samples: Sequence[Sample],
    counts: Counter[str],
    progress: Reporter,
) -> Extractor:
    """The model with the pieces, classes and layers that the samples need."""
    if not start.layers:
        start = preparation.with_case_rule(start, samples, options.augment)
        pieces = choose_pieces(options, start.features.feature_set, samples, progress)
        start = preparation.with_classes(
            preparation.with_pieces(start, pieces, options.tokenizer), counts
        )
        start = preparation.with_inner_shares(start, samples)
    n_layers, n_left_out = nesting.count_layers(sample.labelled for sample in samples)
    if n_layers > 1:
        say(options.name, f"learns entities that overlap, in {n_layers} layers")
    if n_left_out and n_layers >= len(start.layers):
        say(
            options.name,
            f"cannot learn {n_left_out:,} entities that overlap others, as they are too few for "
            "a layer of their own. They count as missed",
        )
    return preparation.with_layers(start, n_layers)


def begin(
    options: Options,
    start: Extractor,
    samples: Sequence[Sample],
    dev: Sequence[Sample] | None,
    progress: Progress,
    *,
    many_folds: bool,
) -> tuple[Extractor, list[Fold]]:
    """Settle the labels, the model's shape, its features and the held-out data."""
    counts = Counter(mention.label for sample in samples for mention in sample.labelled.mentions)
    labels, is_resumed = tuple(dict.fromkeys([*start.labels, *sorted(counts)])), bool(start.layers)
    start = _shaped(options, replace(start, labels=labels), samples, counts, progress)
    data = preparation.glance(start, samples)
    problems.require_entities(options.name, data.entities, "`train`, as tokenised,")
    problems.warn_unless_teachable(options.name, data, labels)
    problems.warn_of_unknown_labels(options.name, labels_of(s.labelled for s in dev or ()), labels)
    # An encoder or a teacher takes too long to train once for each fold.
    folds = folds_of(data)[: None if many_folds and not start.encoder else 1]
    return preparation.with_statistics(start, [data], keep=is_resumed), folds if dev is None else []


def _not_held_out(
    start: Extractor, samples: Sequence[Sample], folds: Sequence[Fold]
) -> Sequence[Sample]:
    """A teacher never sees held-out labels, or the student's score would be too high."""
    if not folds:
        return samples
    data = preparation.glance(start, samples)
    is_shown = ~is_held(data, folds[0])
    return [part_of(data, number, is_shown) for number in range(len(samples))]


def _only_taught(
    options: Options,
    start: Extractor,
    taught: Iterable[Sample],
    dev: Sequence[Sample] | None,
    progress: Progress,
) -> tuple[Trained, list[Sample]]:
    """With no other labels, the teacher's may be held out. Returns the first part too."""
    parts = in_parts(sample._replace(is_taught=False) for sample in taught)
    first = next(parts)
    labels = labels_of(sample.labelled for sample in first)
    problems.require_entities(options.name, labels, "the teacher's text")
    labels += labels_of(sample.labelled for sample in dev or ())
    start = replace(start, labels=tuple(dict.fromkeys([*start.labels, *labels])))
    start, folds = begin(options, start, first, dev, progress, many_folds=False)
    return _student(
        Training(options, start, dev, folds), (), chain([first], parts), progress
    ), first


def _student(
    training: Training, gold: Sequence[Sample], parts: Iterable[list[Sample]], progress: Progress
) -> Trained:
    n_gold = sum(len(sample.doc) for sample in gold)
    for number, part in enumerate(parts):
        share = GOLD_SHARE * sum(len(sample.doc) for sample in part) / max(n_gold, 1)
        repeats = int(np.clip(round(share), 2, MOST_REPEATS))
        is_first = not gold and not number
        student = training.fit([*list(gold) * repeats, *part], progress, encoder=is_first)
    return student


def better(name: str, student: Trained, plain: Trained) -> Trained:
    if not any(labelled.mentions for labelled, _ in plain.answers):
        return student
    with_text, without = (100 * scoring.scores(own.answers)["ents_f"] for own in (student, plain))
    figures = f"held-out F1 is {with_text:.1f} with it, and {without:.1f} without"
    if with_text >= without:
        say(name, f"learnt from the unlabelled text: {figures}")
        return student
    problems.warn(
        problems.DataWarning,
        f"'{name}' does not use the unlabelled text: {figures}. Give text that is more like the "
        "labelled data, or a better teacher.",
    )
    return plain


def in_parts(samples: Iterable[Sample]) -> Iterator[list[Sample]]:
    """Parts of about PART_TOKENS. A short last one is joined to the one before."""
    halves = batches(samples, PART_TOKENS // 2, size_of=lambda sample: len(sample.doc) + 1)
    held = list(islice(halves, 3))
    for half in halves:
        yield held.pop(0) + held.pop(0)
        held += [half, *islice(halves, 1)]
    if held:
        yield list(chain(*held))
