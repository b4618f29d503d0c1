"""Sutton and McCallum 2005, table 2 and figure 2: seminars, on top of a conll2003 model."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np
import spacy
from spacy.tokens import Doc

from spacy_semicrf.features.bases import BaseUse

from ..command import print_header, print_row
from .scorers import count_hosts, one_field_f1, spread
from .study import FIELDS, Study, tag

SPLITS = 10
CURVE_SPLITS = 2
CURVE_SIZES = (30, 90, 181)

ALONE, CASCADE, AS_IN_PAPER, JOINT = MODELS = (
    "no base",
    "cascade",
    "the cascade's weights, decoded jointly",
    "joint",
)


class Result(NamedTuple):
    """scores: for each of FIELDS, and their mean. hosts: how many the base takes for entities."""

    scores: list[float]
    hosts: int
    base_weight: float


class Experiment:
    """One base, and the results of the models trained on top of it."""

    def __init__(self, study: Study) -> None:
        self._study, self._mails = study, study.mails()
        self.half = len(self._mails) // 2
        self._nlp = spacy.blank("en", vocab=study.nlp.vocab)
        base: Any = self._nlp.add_pipe("semicrf_ner", "base")
        base.fit(study.docs("conll2003", "train"), dev=study.docs("conll2003", "dev"))
        self._results: dict[tuple[str, int, int], Result] = {}

    def split(self, number: int) -> tuple[list[Doc], list[Doc]]:
        order = np.random.default_rng(number).permutation(len(self._mails))
        mails = [self._mails[i] for i in order]
        return mails[: self.half], mails[self.half :]

    def results(self, model: str, splits: range, size: int) -> list[Result]:
        """The result on each split, after training on the first `size` of its training mails."""
        for split in splits:
            if (model, split, size) not in self._results:
                self._run(CASCADE if model == AS_IN_PAPER else model, split, size)
        return [self._results[model, split, size] for split in splits]

    def _run(self, model: str, split: int, size: int) -> None:
        train, test = self.split(split)
        if model == ALONE:
            component = self._study.component({})
        else:
            config = {"base": "base", **({"decoding": "cascade"} if model == CASCADE else {})}
            component = self._nlp.create_pipe("semicrf_joint", config=config)
        component.fit(train[:size], seed=split)
        self._results[model, split, size] = _judge(component, test)
        if model == CASCADE:
            (layer,) = component.extractor.layers
            balance = layer.balance._replace(base=BaseUse(1.0), least_to_displace=0.0)
            component.extractor = replace(
                component.extractor, layers=(layer.with_balance(balance),)
            )
            component.decoding = "joint"
            self._results[AS_IN_PAPER, split, size] = _judge(component, test)


def print_table(study: Study) -> None:
    splits = study.runs(SPLITS, SPLITS)
    print("## Joint decoding (Sutton and McCallum 2005, table 2 and figure 2)\n")
    print(
        f"F1 with one answer a field and mail, as mean ± standard deviation over {len(splits)} "
        f"random 50/50 splits of {len(study.mails())} mails. Overall is the mean of the fields. "
        "The base is `semicrf_ner`, trained on conll2003. The third row is the paper's method: "
        "the base has the weight 1, and nothing is chosen anew. The fourth has the defaults of "
        "`semicrf_joint`. Differences are taken split by split.\n",
        flush=True,
    )
    experiment = Experiment(study)
    _print_scores(experiment, splits)
    _print_curve(experiment, splits[:CURVE_SPLITS])


def _print_scores(experiment: Experiment, splits: range) -> None:
    print_header("model", *FIELDS, "overall", "overall, less no base", '"Host:" as an entity')
    alone = experiment.results(ALONE, splits, experiment.half)
    for model in MODELS:
        results = experiment.results(model, splits, experiment.half)
        cells = [spread(own) for own in zip(*(result.scores for result in results), strict=True)]
        gains = [a.scores[-1] - b.scores[-1] for a, b in zip(results, alone, strict=True)]
        more = spread(gains, "+"), spread([result.hosts for result in results])
        print_row(model, *cells, *(("", "") if model == ALONE else more))
    hosts = [count_hosts(mail[:] for mail in experiment.split(n)[1]) for n in splits]
    chosen = experiment.results(JOINT, splits, experiment.half)
    print(
        f'\nThe test mails of a split have "Host:" {spread(hosts)} times. A cascade leaves the '
        "base's answer as it is, so its count is the one before joint decoding. What training "
        f"chose in the last row, with the number of splits: {_choices(chosen)}.\n"
    )


def _print_curve(experiment: Experiment, splits: range) -> None:
    print(f"The learning curve: F1 on speaker, over the first {len(splits)} of the splits.\n")
    print_header("training mails", *MODELS, "what joint chose")
    for size in (*CURVE_SIZES, experiment.half):
        results = {model: experiment.results(model, splits, size) for model in MODELS}
        speaker = FIELDS.index("speaker")
        cells = [spread([result.scores[speaker] for result in own]) for own in results.values()]
        print_row(str(size), *cells, _choices(results[JOINT]))


def _judge(component: Any, test: Sequence[Doc]) -> Result:
    predicted = tag(component, test)
    scores = [one_field_f1(test, predicted, field) for field in FIELDS]
    hosts = sum(count_hosts(doc.spans.get("semicrf_base", ())) for doc in predicted)
    return Result([*scores, fmean(scores)], hosts, getattr(component, "base_weight", 0.0))


def _choices(results: Sequence[Result]) -> str:
    names = {0.0: "ignore the base", math.inf: "cascade"}
    counts = sorted(Counter(result.base_weight for result in results).items())
    return ", ".join(f"{names.get(w, f'base weight {w:g}')} ({count})" for w, count in counts)
