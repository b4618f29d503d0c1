"""Deciding on held-out data whether a model reads pieces of tokens."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

from ..features.feature_set import FeatureSet
from ..features.features import Features
from ..model.extractor import Decoding, Extractor
from ..text import scoring
from ..text.alignment import places_of
from ..text.labelled import Annotation
from ..text.labelled_docs import token_places
from ..text.pieces import Pieces
from . import nesting, preparation
from .dataset import Sample
from .evaluation import is_better
from .holdout import folds_of
from .learners.adagrad import AdaGrad
from .options import Options
from .progress import say
from .trainer import Progress
from .training import Training, answers_of

FEWEST_FOUND, LEAST_FOUND = 3, 0.25
"""Pieces must find so many of the held-out entities that cut a token, and this share of them.

Sloppy offsets follow no rule, so a model does not find them again."""

TRIAL_TOKENS = 60_000
_TRIAL = AdaGrad(learn_rate=0.08, dropout=0.25, margin=2.5, max_epochs=6, patience=2)


def choose_pieces(
    options: Options, feature_set: FeatureSet, samples: Sequence[Sample], progress: Progress
) -> Pieces:
    """The rule that the samples' cuts show, if a quick model is better with it. It says which."""
    cuts = [list(_cuts(sample)) for sample in samples]
    n_cut = sum(len({mention for mention, _, _ in own}) for own in cuts)
    if not n_cut:
        return Pieces()
    rule = Pieces.learn([(word, place) for own in cuts for _, word, place in own])
    if rule:
        step = sum(len(sample.doc) for sample in samples) // TRIAL_TOKENS + 1
        some = [
            s._replace(labelled=nesting.view(s.labelled, 1, 2), is_taught=False)
            for s in samples[::step]
        ]
        cut = {
            (s.labelled.text, m) for s, own in zip(samples, cuts, strict=True) for m, _, _ in own
        }
        if any(sample.labelled.mentions for sample in some) and _helps(
            options, feature_set, rule, some, cut, progress
        ):
            say(options.name, f"cuts tokens {rule}, as {n_cut:,} entities start or end inside one")
            return rule
    mention, word, _ = next(own[0] for own in cuts if own)
    text = next(sample.labelled.text for sample, own in zip(samples, cuts, strict=True) if own)
    say(
        options.name,
        f"reads whole tokens, as cutting them does not help on held-out text. {n_cut:,} entities "
        f"start or end inside a token, such as {text[mention.start : mention.end][:60]!r} in "
        f"{word[:60]!r}. They are learnt widened, and count as missed",
    )
    return Pieces()


def _helps(
    options: Options,
    feature_set: FeatureSet,
    rule: Pieces,
    samples: Sequence[Sample],
    cut: set[tuple[str, Annotation]],
    progress: Progress,
) -> bool:
    options = replace(options, learner=_TRIAL, decoding=Decoding(overwrite=True))
    counts = Counter(mention.label for s in samples for mention in s.labelled.mentions)
    labels = tuple(sorted(counts))
    plain = preparation.with_classes(Extractor(Features(feature_set), labels), counts)
    plain = preparation.with_layers(plain, 1)

    folds = folds_of(preparation.glance(plain, samples))

    def trial(start: Extractor) -> tuple[set, set]:
        """The held-out mentions, and the mistakes."""
        extractor, answers = Training(options, start, None, folds, is_trial=True).fit(
            samples, progress
        )
        answers = answers or answers_of(extractor, options.decoding, samples)
        true = {(truth.text, m) for truth, _ in answers for m in truth.mentions}
        return true, true ^ {(t.text, m) for t, found in answers for m in scoring.judged(t, found)}

    true, mistakes = trial(preparation.with_pieces(plain, rule, options.tokenizer))
    held = true & cut
    if len(held - mistakes) < max(min(FEWEST_FOUND, len(true)), LEAST_FOUND * len(held)):
        return False
    # Whole tokens miss all of `held`, which may settle it without a second trial.
    return len(mistakes) <= len(held) or not is_better(trial(plain)[1], mistakes)


def _cuts(sample: Sample) -> Iterator[tuple[Annotation, str, int]]:
    """Each edge of a mention that lies inside a token, with that token and the place in it."""
    text, mentions = sample.labelled.text, sample.labelled.mentions
    if mentions:
        tokens, edges = token_places(sample.doc), places_of(mentions).ravel()
        around = tokens[tokens[:, 0].searchsorted(edges, "right") - 1]
        for edge in ((around[:, 0] < edges) & (edges < around[:, 1])).nonzero()[0].tolist():
            start, end = around[edge].tolist()
            yield mentions[edge // 2], text[start:end], int(edges[edge]) - start
