"""From rules and text, with or without labels, to a model."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import chain
from random import Random

from ...model.calibration import USUAL
from ...model.extractor import Extractor
from ...text.labelled import Annotation, LabelledText, tidied
from ..dataset import Sample, count_labels, in_parts
from ..encoder import with_own_encoder
from ..options import Options
from ..preparation import begin
from ..problems import NoLabels, warn
from ..training import Trained, Training, answers_of, better
from .reading import lists_of
from .teacher import Taught, teach

EPOCHS, MOST_NEW_NAMES = 2, 20
_STRIDE = 20
"""One text in 20 sets the bias. If those are 20 or fewer, the student learns from them too."""

FEWEST, MOST, SHARE = 10, 300, 0.1
"""How many made-up examples a list gets: this share of its label's mentions, within the bounds."""

_REACH = 80  # The characters on each side of a made-up example's name.


def from_rules(
    options: Options, start: Extractor, samples: Sequence[Sample], text: Iterable[Sample] | None
) -> Trained:
    """A student of the rules of `start` on `text`, which goes on with any labelled `samples`.

    The answers are those on labelled text that was held out, so there are none without labels.
    """
    if shown := count_labels(samples):
        options, start = begin(options, start, samples, many_folds=True)
    # The rules label the samples too if those have no labels, or if there is no other text.
    parts = in_parts(text if shown and text else chain(samples, text or ()))
    first = teach(start, next(parts), options.seed)
    if not shown:
        if not first.matches:
            raise ValueError(
                f"'{options.name}' cannot train: the rules match nothing in the text. Give "
                "more text, or text in which the listed names occur."
            )
        _, start = begin(options._replace(dev=None), start, first.samples, many_folds=False)
    taught = set(count_labels(first.samples))
    of_rules = {*lists_of(start.features), *(label for label, _ in start.features.patterns)}
    if unmatched := sorted(of_rules - taught):
        warn(
            f"The rules of {', '.join(unmatched)} match nothing in the text, so "
            f"'{options.name}' cannot learn where such names stand. Add text that has them."
        )
    student = _student(options._replace(dev=None) if shown else options, start, first, parts)
    if shown:
        student = Training(options, student.extractor).fit([samples], trains_encoder=False)
        # A model of the labels alone would never find what they do not show.
        if unshown := sorted(taught - set(shown)):
            warn(
                f"The labelled text has no entity of {', '.join(unshown)}, so '{options.name}' "
                "learns those from the rules alone, and has no true score for them. If the "
                "text should have no labels at all, give it as unlabelled text."
            )
        else:
            plain = Training(options, with_own_encoder(start)).fit([samples])
            student = better(options, student, plain)
        if not student.answers:
            warn(
                f"'{options.name}' has too few labelled Docs to hold any out, so it has no score. "
                "Give more of them, or `dev`.",
                NoLabels,
            )
    elif options.dev is None:
        warn(
            f"'{options.name}' has learnt from rules alone. Without labelled text there is no "
            "true score, and its confidences are not scaled. Judge it by the new names that it "
            "finds, and label some texts.",
            NoLabels,
        )
        layers = tuple(replace(layer, calibration=USUAL) for layer in student.extractor.layers)
        student = Trained(replace(student.extractor, layers=layers), [])
    return student._replace(new_names=_new_names(student.extractor, options, first))


def _student(options: Options, start: Extractor, first: Taught, parts: Iterable[list]) -> Trained:
    """first: the first part, which the rules have labelled already. parts: the others."""
    samples = first.samples
    if options.dev is None:
        options = options._replace(dev=samples[::_STRIDE])
        if len(samples) > _STRIDE**2:
            samples = [sample for number, sample in enumerate(samples) if number % _STRIDE]
    # Made-up passages lack the tags of earlier components.
    if not start.features.attrs:
        samples = samples + _other_entries(options, start, samples)
    options = options._replace(is_quiet=True, shows_score=False, most_epochs=EPOCHS)
    later = (teach(start, part, options.seed).samples for part in parts)
    return Training(options, start).fit(chain([samples], later))


def _other_entries(options: Options, model: Extractor, samples: Sequence[Sample]) -> list[Sample]:
    """Examples of the listed names that the text lacks, so that a model trusts whole lists.

    Each is the passage around a mention, with an entry of that label's list in its place.
    """
    random, made = Random(options.seed), []
    every = [(s.labelled, mention) for s in samples for mention in s.labelled.mentions]
    met = {labelled.text[start:end].casefold() for labelled, (start, end, _) in every}
    for label, dictionary in lists_of(model.features).items():
        own = [(labelled, mention) for labelled, mention in every if mention.label == label]
        by_length: dict[int, list[str]] = {}
        for name in dictionary.names:
            if name.casefold() not in met:
                by_length.setdefault(min(len(name.split()), 4), []).append(name)
        count = min(max(int(SHARE * len(own)), FEWEST), MOST) if by_length and every else 0
        # Short and long entries count alike, however few of either the list has.
        for names in random.choices(list(by_length.values()), k=count):
            labelled = _replaced(*random.choice(own or every), random.choice(names), label)
            made.append(Sample(options.tokenizer(labelled.text), labelled))
    return made


def _replaced(labelled: LabelledText, mention: Annotation, name: str, label: str) -> LabelledText:
    """The passage ends at spaces. What is known of its other names becomes unknown."""
    text, (start, end, _) = labelled.text, mention
    first = max(text.rfind(" ", 0, max(start - _REACH, 0)) + 1, start - 2 * _REACH)
    last = min(text.find(" ", end + _REACH) % (len(text) + 1), end + 2 * _REACH)
    before, after = text[first:start], text[end:last]
    shift = len(before) + len(name) - end
    others = [*((own.start, own.end) for own in labelled.mentions), *labelled.unknown]
    unknown = [(max(a - first, 0), b - first) for a, b in others if first < b <= start]
    unknown += [(a + shift, min(b, last) + shift) for a, b in others if end <= a < last]
    passage = before + name + after
    return LabelledText(passage, tidied(passage, [(len(before), end + shift, label)]), unknown)


def _new_names(model: Extractor, options: Options, taught: Taught) -> dict[str, list]:
    """The commonest mentions of each label that are no match."""
    counts: dict[str, Counter[str]] = {label: Counter() for label in model.labels}
    for number, (truth, found) in enumerate(answers_of(model, options.decoding, taught.samples)):
        for start, end, label, *_ in found:
            if (number, start, end) not in taught.matches and label in counts:
                counts[label][" ".join(truth.text[start:end].split())] += 1
    return {label: own.most_common(MOST_NEW_NAMES) for label, own in counts.items()}
