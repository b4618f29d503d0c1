"""Sutton and McCallum 2004, tables 2 and 3: the skip chain on seminar announcements."""

from statistics import fmean
from typing import Any

import numpy as np
from spacy.tokens import Doc

from ..command import print_header, print_row
from .scorers import missed_tokens, spread, token_f1
from .study import FIELDS, Study, tag

FOLDS = 5
_LOCAL = {"model": {"document_features": False}}
CONFIGS: dict[str, dict[str, Any]] = {
    "defaults": {},
    "skip chain": {"skip_chain": True},
    "no document features": _LOCAL,
    "no document features, skip chain": {**_LOCAL, "skip_chain": True},
}


def print_table(study: Study) -> None:
    mails, folds = study.mails(), study.runs(FOLDS, FOLDS)
    mails = [mails[i] for i in np.random.default_rng(0).permutation(len(mails))]
    print("## The skip chain (Sutton and McCallum 2004, tables 2 and 3)\n")
    print(
        f"Token F1 on {len(mails)} mails, as mean ± standard deviation over {len(folds)} of "
        f"{FOLDS} random folds of 80/20. Overall is the mean of the fields. A missed token is "
        "inconsistent if its word is rightly found as speaker elsewhere in the mail.\n"
    )
    print_header("model", *FIELDS, "overall", "speaker tokens missed", "of those, inconsistent")
    for name, config in CONFIGS.items():
        rows = [_measure(study.component(config), mails, fold) for fold in folds]
        print_row(name, *map(spread, zip(*rows, strict=True)))


def _measure(component: Any, mails: list[Doc], fold: int) -> list[float]:
    component.fit([mail for i, mail in enumerate(mails) if i % FOLDS != fold], seed=fold)
    test = mails[fold::FOLDS]
    predicted = tag(component, test)
    scores = [token_f1(test, predicted, field) for field in FIELDS]
    return [*scores, fmean(scores), *missed_tokens(test, predicted, "speaker")]
