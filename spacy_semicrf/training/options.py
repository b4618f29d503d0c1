"""What training is told beside the samples to learn from, and what it tells the user."""

import sys
from collections.abc import Callable, Sequence
from typing import NamedTuple

from spacy.tokens import Doc
from tqdm import tqdm

from ..model.encoder import Encoder
from ..model.extractor import Decoding
from .dataset import USUAL_FOLD, Fold, Sample
from .learners import Learner


class Bar(tqdm):
    """Counts the epochs of `fit`. The environment variable TQDM_DISABLE=1 hides it."""

    # tqdm's monitor is a thread that outlives the bar, and spaCy forks.
    monitor_interval = 0

    def close(self) -> None:
        self.total = self.n  # Stopping early is finishing, not failing.
        super().close()


class Options(NamedTuple):
    """name: what messages call the model. tokenizer: the one that it will meet in use.

    decoding: the settings with which it will tag, and is therefore scored.
    augment: whether to train on varied text.
    refresh: gives Docs as an encoder must see them, where it listens to a model that also learns.
    dev, folds: the choices are made on `dev` or, if there is none, on these folds of the samples.
    most_epochs: for `fit` on much data, if fewer than the learner's.
    is_quiet: for a model that is only a step on the way, of which the user need not hear.
    shows_score: false where held-out labels are a teacher's, as agreement with those is no F1.
    """

    name: str
    learner: Learner
    tokenizer: Callable[[str], Doc]
    decoding: Decoding
    augment: bool
    seed: int
    refresh: Callable[[Encoder, Sequence[Doc]], Sequence[Doc]]
    dev: Sequence[Sample] | None = None
    folds: Sequence[Fold] = (USUAL_FOLD,)
    most_epochs: int | None = None
    is_quiet: bool = False
    bar: Bar | None = None
    shows_score: bool = True

    def say(self, choice: str) -> None:
        """Tell the user what training has chosen, above the bar if there is one."""
        if not self.is_quiet:
            Bar.write(f"'{self.name}' {choice}.", file=sys.stderr)

    def report(self, loss: float, score: float, most_left: int) -> None:
        """Show an epoch, after which at most `most_left` follow."""
        if self.bar is not None:
            self.bar.total = self.bar.n + 1 + most_left
            shown = f", held-out F1 {100 * score:.1f}" * self.shows_score
            self.bar.set_postfix_str(f"loss {loss:.1f}{shown}", refresh=False)
            self.bar.update()
