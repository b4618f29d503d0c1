"""What `train` says of a new model: its scores, and what would help most next."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from itertools import islice
from typing import Any

from ..formats.corpus import Corpus
from ..tools.checks import label_counts
from .recipe import Recipe
from .terminal import table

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


def score_table(corpus: Corpus, scores: Mapping[str, Any]) -> list[str]:
    """A line for each label. One that the scored data lacks has no figures."""
    counts, by_label = label_counts(corpus), scores.get("ents_per_type") or {}
    errors = scores.get("ents_f_error_per_type") or {}
    rows: list[list[str | int]] = [["label", "examples", "precision", "recall", "F1"]]
    for label in sorted({*counts, *by_label}):
        rows.append([label, counts[label], *_figures(by_label.get(label), errors.get(label))])
    total = {measure: scores[f"ents_{measure}"] or 0.0 for measure in "prf"}
    lines = table([*rows, ["all", counts.total(), *_figures(total, scores.get("ents_f_error"))]])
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


def numbered(steps: Iterable[list[str]]) -> Iterator[str]:
    """The lines of the first few steps."""
    for number, (step, *more) in enumerate(islice(steps, MOST_STEPS), 1):
        yield from (f"{number}. {step}", *(f"     {line}" for line in more))


def next_steps(
    corpus: Corpus, scores: Mapping[str, Any], recipe: Recipe, check: str, suggest: str
) -> Iterator[list[str]]:
    """What is likely to help, the most first. Each step has its own lines.

    check, suggest: those commands, written out for this data and this model.
    """
    counts, is_english = label_counts(corpus), corpus.nlp.lang == "en"
    repairs = [repair for repair in corpus.repairs if repair.line]
    if len(repairs) > MANY_REPAIRS * counts.total():
        yield [f"Look at what reading had to repair ({len(repairs):,}):", check]
    rare = [f"{label} ({n})" for label, n in counts.most_common()[::-1] if n < FEW_EXAMPLES]
    if not counts:
        wanted = "Label some texts, and train on those, with these texts as --unlabelled."
    elif rare:
        wanted = f"Label more texts. These labels have few examples: {', '.join(rare[:5])}."
    else:
        wanted = "Label more texts."
    tools = "That is for Prodigy. For another tool, add --to doccano or --to label-studio."
    yield [f"{wanted} This picks the ones that teach most:", suggest, tools]
    multilingual = "hf:FacebookAI/xlm-roberta-base"
    if not recipe.vectors and counts.total() < MUCH_DATA:
        source = "en_core_web_lg" if is_english else multilingual
        yield [f"Add word vectors, for words that your data lacks, such as --vectors {source}"]
    if not recipe.dictionary and (label := _weakest_name(corpus, scores)):
        yield [f"If you have a list of names for the label {label}, add it with --dictionary FILE"]
    if not recipe.dev and (not counts or (scores.get("ents_f_error") or 0.0) > WIDE_ERROR):
        yield ["To compare models, label some texts that are picked at random, for --dev FILE"]
    if counts and not (recipe.teacher or recipe.rules):
        teacher = "hf:distilbert/distilroberta-base" if is_english else multilingual
        yield [
            "If you have much unlabelled text and time to train, let a transformer label it:",
            f"--unlabelled TEXTS --teacher {teacher}",
        ]


def _weakest_name(corpus: Corpus, scores: Mapping[str, Any]) -> str | None:
    """The label that is missed most often, of those that a list could hold: no times or amounts."""
    counts = label_counts(corpus)
    wordy = Counter(
        label
        for text in corpus.texts
        for start, end, label in text.mentions
        if not any(map(str.isdigit, text.text[start:end]))
    )
    missed = {
        label: (1 - score["r"]) * counts[label]
        for label, score in (scores.get("ents_per_type") or {}).items()
        if wordy[label] > counts[label] / 2 and score["r"] < 1
    }
    return max(missed, key=missed.__getitem__, default=None)
