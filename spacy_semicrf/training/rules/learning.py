"""From rules and text, with or without labels, to a model."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace

from ...model.calibration import USUAL
from ...model.extractor import Extractor
from ...text.labelled import labels_of
from .. import fitting, problems
from ..dataset import Sample
from ..options import Options
from ..progress import Progress
from ..training import Trained, Training, answers_of
from .entries import with_other_entries
from .reading import labels_in
from .teacher import Taught, teach

EPOCHS, MOST_NEW_NAMES = 2, 20
_STRIDE = 20
"""One text in so many sets the bias. With fewer than that, the student learns from it too."""

NewNames = dict[str, list[tuple[str, int]]]


def train(
    options: Options,
    start: Extractor,
    samples: Sequence[Sample],
    dev: Sequence[Sample] | None,
    unlabelled: Iterable[Sample],
) -> tuple[Trained, NewNames]:
    """A student of the rules of `start`, which then goes on with any labelled `samples`.

    The answers are those on labelled text that was held out, so there are none without labels.
    """
    with Progress(options.name) as progress:
        parts = fitting.in_parts(unlabelled)
        if samples:
            start, folds = fitting.begin(options, start, samples, dev, progress, many_folds=True)
        first = teach(start, next(parts), options.seed)
        if not samples:
            if not first.matches:
                raise ValueError(
                    f"'{options.name}' cannot train: the rules match nothing in the text. Give "
                    "more text, or text in which the listed names occur."
                )
            start, _ = fitting.begin(options, start, first.samples, (), progress, many_folds=False)
        taught = labels_of(sample.labelled for sample in first.samples)
        if unmatched := sorted(labels_in(start.features) - {*taught}):
            problems.warn(
                problems.DataWarning,
                f"The rules of {', '.join(unmatched)} match nothing in the text, so "
                f"'{options.name}' cannot learn where such names stand. Add text that has them.",
            )
        progress.shows_score = False
        student = _student(options, start, first, parts, dev if not samples else None, progress)
        progress.shows_score = True
        if samples:
            student = Training(options, student.extractor, dev, folds).fit(samples, progress)
            # A model of the labels alone would never find what they do not show.
            if unshown := sorted({*taught} - {*labels_of(s.labelled for s in samples)}):
                problems.warn(
                    problems.DataWarning,
                    f"The labelled text has no entity of {', '.join(unshown)}, so '{options.name}' "
                    "learns those from the rules alone, and has no true score for them. If the "
                    "text should have no labels at all, give it as unlabelled text.",
                )
            else:
                plain = Training(options, start, dev, folds).fit(samples, progress, encoder=True)
                student = fitting.better(options.name, student, plain)
        elif dev is None:
            problems.warn(
                problems.NoLabels,
                f"'{options.name}' has learnt from rules alone. Without labelled text there is no "
                "true score, and its confidences are not scaled. Judge it by the new names that it "
                "finds, and label some texts.",
            )
            layers = tuple(replace(layer, calibration=USUAL) for layer in student.extractor.layers)
            student = Trained(replace(student.extractor, layers=layers), [])
    return student, _new_names(student.extractor, options, first)


def _student(
    options: Options,
    start: Extractor,
    first: Taught,
    parts: Iterable[list[Sample]],
    dev: Sequence[Sample] | None,
    progress: Progress,
) -> Trained:
    samples = first.samples
    if dev is None:
        dev = samples[::_STRIDE]
        if len(samples) > _STRIDE**2:
            samples = [sample for number, sample in enumerate(samples) if number % _STRIDE]
    # Made-up passages lack the tags of earlier components.
    if not start.features.attrs:
        samples = with_other_entries(samples, start.features, options.tokenizer, options.seed)
    training = Training(options, start, dev, is_trial=True, most_epochs=EPOCHS)
    student = training.fit(samples, progress, encoder=True)
    for part in parts:
        student = training.fit(teach(start, part, options.seed).samples, progress)
    return student


def _new_names(model: Extractor, options: Options, taught: Taught) -> NewNames:
    """The commonest mentions of each label that are no match."""
    counts: dict[str, Counter[str]] = {label: Counter() for label in model.labels}
    for number, (truth, found) in enumerate(answers_of(model, options.decoding, taught.samples)):
        for start, end, label, *_ in found:
            if (number, start, end) not in taught.matches and label in counts:
                counts[label][" ".join(truth.text[start:end].split())] += 1
    return {label: own.most_common(MOST_NEW_NAMES) for label, own in counts.items()}
