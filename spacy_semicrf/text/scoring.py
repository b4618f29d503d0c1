"""Scores by exact offsets, against the labels as they were given, and their uncertainty."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from spacy.scorer import PRFScore

from .alignment import overlap, places_of
from .labelled import Annotation, LabelledText

Answer = tuple[LabelledText, Sequence[Sequence[Any]]]
"""A text, and the spans that were found in it. Each begins with its start, end and label."""

BLOCK = 5000
"""Entities within this many characters of a text are taken to be right or wrong together."""


def judged(truth: LabelledText, found: Sequence[Sequence[Any]]) -> set[Annotation]:
    """The found spans that count. One in an unknown stretch does only if the labels list it."""
    spans = list({Annotation(*span[:3]) for span in found})
    if not truth.unknown:
        return set(spans)
    is_unknown = overlap(places_of(spans), places_of(truth.unknown))
    known = {span for span, skip in zip(spans, is_unknown, strict=True) if not skip}
    return known | set(spans).intersection([*truth.mentions, *truth.wrong])


def tally(answers: Iterable[Answer]) -> tuple[list[str], NDArray[np.int64]]:
    """The labels, and the right, wrong and missed spans of each: (draws, labels, 3).

    A draw is what the standard error takes as one sample: a text, or a block of a long one.
    """
    counts: dict[tuple[int, int, str], list[int]] = defaultdict(lambda: [0, 0, 0])
    for number, (truth, spans) in enumerate(answers):
        true, found = set(truth.mentions), judged(truth, spans)
        for kind, part in enumerate([true & found, found - true, true - found]):
            for start, _, label in part:
                counts[number, start // BLOCK, label][kind] += 1
    labels = {label: n for n, label in enumerate(sorted({key[2] for key in counts}))}
    draws = {draw: n for n, draw in enumerate(sorted({key[:2] for key in counts}))}
    table = np.zeros((len(draws), len(labels), 3), np.int64)
    for (number, block, label), row in counts.items():
        table[draws[number, block], labels[label]] = row
    return list(labels), table


def scores(answers: Iterable[Answer]) -> dict[str, Any]:
    """The keys and values of spaCy's scorer of entities."""
    labels, table = tally(answers)
    if not labels:
        return dict.fromkeys(["ents_p", "ents_r", "ents_f", "ents_per_type"])
    by_label = zip(labels, table.sum(axis=0).tolist(), strict=True)
    total = _score(*table.sum(axis=(0, 1)).tolist())
    return {
        **{f"ents_{name}": value for name, value in total.items()},
        "ents_per_type": {label: _score(*row) for label, row in by_label},
    }


def standard_errors(answers: Iterable[Answer], labels: Sequence[str]) -> dict[str, Any]:
    """How far F1 would move on other data of the same kind and size, in all and for each label."""
    present, table = tally(answers)
    by_label = dict(zip(present, table.transpose(1, 0, 2), strict=True))
    none = np.zeros((0, 3), np.int64)
    return {
        "ents_f_error": standard_error(table.sum(axis=1)),
        "ents_f_error_per_type": {y: standard_error(by_label.get(y, none)) for y in labels},
    }


def standard_error(draws: NDArray[np.int64]) -> float:
    """The standard error of F1, by the delta method. draws: (draws, 3) counts as from `tally`."""
    right = 2 * draws[:, 0]
    total = right + draws[:, 1] + draws[:, 2]
    size = total.sum()
    # A few draws may agree by chance, so the error is at least that of a smoothed proportion.
    smoothed = (right.sum() + 2) / (size + 4)
    least = np.sqrt(smoothed * (1 - smoothed) / (size / 2 + 2))
    deviations = right - total * right.sum() / max(size, 1)
    return float(max(np.sqrt(np.sum(deviations**2)) / max(size, 1), least))


def _score(right: int, wrong: int, missed: int) -> dict[str, float]:
    return PRFScore(tp=right, fp=wrong, fn=missed).to_dict()
