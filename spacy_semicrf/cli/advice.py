"""What `train` says of a new model: its scores, and what would help most next."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from ..formats.corpus import Corpus

MOST_STEPS = 3
FEW_EXAMPLES = 30
"""A label with fewer entities than this is rare."""
MUCH_DATA = 10_000
"""With more entities than this, word vectors add little."""
MANY_REPAIRS = 0.03
"""With more repairs than this for each entity, they are worth a look before anything else."""
WIDE_ERROR = 0.03
"""With a larger standard error, most changes to a model are lost in the noise."""
MOST_NAMES = 8
NO_SCORE = (
    "No text is labelled, so there is no true score, and the model's confidences are not scaled "
    "to the chance of being right."
)


class Run(NamedTuple):
    """A finished training.

    scores: what `fit` returned.
    check, suggest: those commands, written out for this data and this model.
    given: the options that were used, such as "--vectors".
    faults: what is known to be wrong with the data or the options, each with its cure.
    """

    corpus: Corpus
    scores: Mapping[str, Any]
    lang: str
    check: str
    suggest: str
    given: set[str]
    faults: Sequence[str] = ()


def score_table(corpus: Corpus, scores: Mapping[str, Any]) -> list[str]:
    """A line for each label. One that the scored data lacks has no figures."""
    counts = _counts(corpus)
    by_label = scores.get("ents_per_type") or {}
    errors = scores.get("ents_f_error_per_type") or {}
    rows = [["label", "examples", "precision", "recall", "F1"]]
    for label in sorted({*counts, *by_label}):
        rows.append(
            [label, f"{counts[label]:,}", *_figures(by_label.get(label), errors.get(label))]
        )
    total = {measure: scores[f"ents_{measure}"] or 0.0 for measure in "prf"}
    rows.append(["all", f"{counts.total():,}", *_figures(total, scores.get("ents_f_error"))])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [
        "  ".join([label.ljust(widths[0]), *map(str.rjust, figures, widths[1:])])
        for label, *figures in rows
    ]
    if scores.get("ents_f_error") is not None:
        lines.append("± is one standard error. A difference of under twice that may be chance.")
    return lines


def _figures(score: Mapping[str, float] | None, error: float | None) -> list[str]:
    if score is None:
        return ["-"] * 3
    precision, recall, f1 = (f"{100 * score[measure]:.1f}" for measure in "prf")
    return [precision, recall, f1 if error is None else f"{f1} ± {100 * error:4.1f}"]


def new_names(scores: Mapping[str, Any]) -> list[str]:
    """A line for each label of a model that had rules, by which a user can judge it."""
    if (found := scores.get("new_names")) is None:
        return []
    lines = [
        f"  {label}: {', '.join(f'{name!r} ({n:,})' for name, n in names[:MOST_NAMES])}"
        for label, names in sorted(found.items())
        if names
    ]
    if not lines:
        return ["The model found no name that the rules lack."]
    return ["The most frequent names that the model found and the rules lack:", *lines]


def next_steps(run: Run) -> list[str]:
    """The few steps that are likely to help most, as numbered lines."""
    lines = []
    for number, (step, *more) in zip(range(1, MOST_STEPS + 1), _steps(run), strict=False):
        lines += [f"{number}. {step}", *(f"     {line}" for line in more)]
    return lines


def _steps(run: Run) -> Iterator[list[str]]:
    """Faults in the data come first, as every later step builds on it."""
    yield from ([fault] for fault in run.faults)
    counts = _counts(run.corpus)
    repairs = [repair for repair in run.corpus.repairs if repair.line]
    if len(repairs) > MANY_REPAIRS * counts.total():
        yield [f"Look at what reading had to repair ({len(repairs):,}):", run.check]
    rare = [f"{label} ({n})" for label, n in counts.most_common()[::-1] if n < FEW_EXAMPLES]
    if not counts:
        wanted = "Label some texts, and train on those, with these texts as --unlabelled."
    elif rare:
        wanted = f"Label more texts. These labels have few examples: {', '.join(rare[:5])}."
    else:
        wanted = "Label more texts."
    tools = "That is for Prodigy. For another tool, add --to doccano or --to label-studio."
    yield [f"{wanted} This picks the ones that teach most:", run.suggest, tools]
    if "--vectors" not in run.given and counts.total() < MUCH_DATA:
        source = "en_core_web_lg" if run.lang == "en" else "hf:FacebookAI/xlm-roberta-base"
        yield [f"Add word vectors, for words that your data lacks, such as --vectors {source}"]
    if "--dictionary" not in run.given and (label := _weakest_name(run)):
        yield [f"If you have a list of names for the label {label}, add it with --dictionary FILE"]
    is_vague = not counts or (run.scores.get("ents_f_error") or 0.0) > WIDE_ERROR
    if "--dev" not in run.given and is_vague:
        yield ["To compare models, label some texts that are picked at random, for --dev FILE"]
    if counts and not run.given & {"--teacher", "--rules"}:
        teacher = "distilbert/distilroberta-base"
        teacher = teacher if run.lang == "en" else "FacebookAI/xlm-roberta-base"
        yield [
            "If you have much unlabelled text and time to train, let a transformer label it:",
            f"--unlabelled TEXTS --teacher hf:{teacher}",
        ]


def _counts(corpus: Corpus) -> Counter[str]:
    return Counter(mention.label for text in corpus.texts for mention in text.mentions)


def _weakest_name(run: Run) -> str | None:
    """The label that is missed most often, of those that a list could hold: no times or amounts."""
    counts = _counts(run.corpus)
    wordy = Counter(
        label
        for text in run.corpus.texts
        for start, end, label in text.mentions
        if not any(map(str.isdigit, text.text[start:end]))
    )
    missed = {
        label: (1 - score["r"]) * counts[label]
        for label, score in (run.scores.get("ents_per_type") or {}).items()
        if wordy[label] > counts[label] / 2 and score["r"] < 1
    }
    return max(missed, key=missed.__getitem__, default=None)
