"""What the latest doubling of the labels has given, and so what more of them may give.

The scores of two rounds cannot tell that: they are on different texts, and later texts were chosen
for being hard. So two models are scored on the same texts, and one learns from half as many.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from ...formats.corpus import Corpus
from ...text.labelled import LabelledText
from ...text.scoring import judged
from ..report.measures import paired_bootstrap

HELD_OUT = 1 / 3
FEWEST_ENTITIES = 100
"""With fewer held-out entities, two models can agree by chance."""
SMALL_GAIN = 0.02

Found = Iterable[Sequence[Sequence[Any]]]
"""The spans of each text. A span begins with its start, end and label."""


def gain_of_doubling(
    corpus: Corpus, dev: Corpus | None, train_and_tag: Callable[[list[Any], list[Any]], Found]
) -> str | None:
    """Train twice and say what changed, unless there is too little to score on or to learn from.

    train_and_tag: takes the Docs to learn from and those to tag.
    """
    order = np.random.default_rng(0).permutation(len(corpus.texts))
    held, rest = np.split(order, [0 if dev else round(HELD_OUT * len(order))])
    truths = dev.texts if dev else [corpus.texts[n] for n in held]
    half = rest[: len(rest) // 2]
    is_scorable = sum(len(truth.mentions) for truth in truths) >= FEWEST_ENTITIES
    if not is_scorable or not any(corpus.texts[n].mentions for n in half):
        return None
    scored = dev.docs if dev else [corpus.docs[n] for n in held]
    counts = [
        _counts(truths, train_and_tag([corpus.docs[n] for n in part], scored))
        for part in (rest, half)
    ]
    value, low, high = paired_bootstrap(np.stack(counts, axis=1))
    verdict = " More labels like these have stopped helping." if high < SMALL_GAIN else ""
    return (
        f"From {len(half):,} of these texts to {len(rest):,}, F1 changes by "
        f"{100 * value:+.1f} (95% interval: {100 * low:+.1f} to {100 * high:+.1f}).{verdict}"
    )


def _counts(truths: Sequence[LabelledText], found: Found) -> list[tuple[int, int, int]]:
    """The right, wrong and missed spans of each text."""
    pairs = (({*t.mentions}, judged(t, spans)) for t, spans in zip(truths, found, strict=True))
    return [(len(true & own), len(own - true), len(true - own)) for true, own in pairs]
