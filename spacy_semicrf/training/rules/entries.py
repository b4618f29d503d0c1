"""Examples of the listed names that a text lacks, so that the model learns to trust whole lists."""

from collections.abc import Callable, Sequence
from random import Random

from spacy.tokens import Doc

from ...features.features import Features
from ...text.labelled import Annotation, LabelledText, tidied
from ..dataset import Sample
from .reading import lists_of

FEWEST, MOST, SHARE = 10, 300, 0.1
"""How many examples a list gets: this share of its label's mentions, within the two bounds."""

_REACH = 80  # characters


def with_other_entries(
    samples: Sequence[Sample], features: Features, tokenizer: Callable[[str], Doc], seed: int
) -> list[Sample]:
    """Passages around some mentions, each with an entry of its label's list in its place."""
    random, made = Random(seed), []
    every = [(s.labelled, mention) for s in samples for mention in s.labelled.mentions]
    met = {labelled.text[start:end].casefold() for labelled, (start, end, _) in every}
    for label, dictionary in lists_of(features).items():
        own = [(labelled, mention) for labelled, mention in every if mention.label == label]
        by_length: dict[int, list[str]] = {}
        for name in dictionary.names:
            if name.casefold() not in met:
                by_length.setdefault(min(len(name.split()), 4), []).append(name)
        count = min(max(int(SHARE * len(own)), FEWEST), MOST) if by_length and every else 0
        # Short and long entries count alike, however few of either the list has.
        for names in random.choices(list(by_length.values()), k=count):
            labelled = _replaced(*random.choice(own or every), random.choice(names), label)
            made.append(Sample(tokenizer(labelled.text), labelled))
    return [*samples, *made]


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
