"""What the data decides before any weight is learnt: a model's labels, pieces and layers."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np

from ..features.feature_set import ALWAYS, NEVER, WHERE_INFORMATIVE
from ..features.features import Features
from ..features.words import CASE, caseless_share
from ..lexicon.dictionary.reading import read_dictionary
from ..model.calibration import USUAL
from ..model.encoder import initialize_encoder
from ..model.extractor import Decoding, Extractor
from ..model.model import Model
from ..model.weights import Weights
from ..text import scoring
from ..text.alignment import places_of
from ..text.labelled import Annotation, LabelledText
from ..text.labelled_docs import token_places
from ..text.pieces import Pieces
from . import nesting, problems
from .counting import with_statistics
from .dataset import Sample, count_labels, in_parts, size_of
from .evaluation import is_better
from .gold import classes_of, glance
from .holdout import folds_of
from .labeller import choose_classes
from .learners.online import AdaGrad
from .options import Options
from .training import Training, answers_of

SAMPLE = 1000
"""So many Docs show what kind of text a corpus is."""

FEWEST_FOUND, LEAST_FOUND = 3, 0.25
"""Pieces must find so many of the held-out entities that cut a token, and this share of them.
Sloppy offsets follow no rule, so a model does not find them again."""

TRIAL_TOKENS = 60_000
_TRIAL = AdaGrad(learn_rate=0.08, dropout=0.25, margin=2.5, max_epochs=6, patience=2)
_LONG, _MOSTLY = 8, 0.95

# Templates that a model gets only if it needs them. They are saved with its feature set.
_OF_PIECE = (
    *("touches[0]", "touches[0] lower[0]", "touches[0] brief[0]"),
    "touches[0] brief[-1] brief[0] brief[1]",
    # Pieces are short, so the context must reach further.
    *("lower[-3]", "lower[3]", "lower[-4]", "lower[-2] lower[-1]", "lower[1] lower[2]"),
)
_OF_PIECES = tuple(
    f"touches[first] touches[last]{more}" for more in ("", " lower[first-1]", " lower[last+1]")
)
_AT_EDGES = "lower", "shape", "prefix3", "prefix4", "suffix2", "suffix3", "suffix4"
_INNER = "first", "first+1", "last-1", "last"
_OF_LABELLER = (
    *("bias = ", "head[first]"),
    *(f"lower[{at}]" for at in ("first-1", "last+1", "first-2", "last+2")),
    *(f"{column}[{at}]" for column in _AT_EDGES for at in ("first", "last")),
    *(f"inner {column} = {column}[{at}]" for column in ("lower", "prefix5") for at in _INNER),
)


def begin(
    options: Options, start: Extractor, samples: Sequence[Sample], *, many_folds: bool
) -> tuple[Options, Extractor]:
    """The options with the folds to hold out, and the model that `fit` starts from."""
    is_resumed = bool(start.layers)
    start = _shaped(options, start, samples, count_labels(samples))
    data = glance(start, samples)
    problems.require_entities(options.name, data.entities, "`train`, as tokenised,")
    problems.warn_unless_teachable(options.name, data, start.labels)
    if unknown := sorted(count_labels(options.dev or ()).keys() - start.labels):
        problems.warn(
            f"`dev` has entities of {', '.join(unknown)}, and `train` has none, so "
            f"'{options.name}' cannot find them. Add examples to `train`, or check the labels' "
            "spelling."
        )
    # An encoder or a teacher takes too long to train once for each fold.
    folds = folds_of(data)[: None if many_folds and not start.encoder else 1]
    return options._replace(folds=folds), with_statistics(start, [data], keep=is_resumed)


def initial(
    options: Options,
    start: Extractor,
    get_samples: Callable[[], Iterable[Sample]],
    *,
    read_labels: bool,
) -> Extractor:
    """The model that `update` starts from, for samples that need not fit in memory."""
    some = list(islice(get_samples(), SAMPLE))
    if read_labels and not some:
        raise ValueError(f"'{options.name}' got no examples. Check the corpus and its path.")
    counts = count_labels(get_samples() if read_labels else some)
    if not read_labels:
        counts = Counter({label: n for label, n in counts.items() if label in start.labels})
    problems.require_entities(options.name, start.labels or counts, "the training data")
    start = _shaped(options, start, some, counts)
    problems.warn_unless_teachable(options.name, glance(start, some), start.labels)
    if start.encoder is not None:
        initialize_encoder(start.encoder, [sample.doc for sample in some[:10]])
    return with_statistics(start, (glance(start, part) for part in in_parts(get_samples())))


def _shaped(
    options: Options, start: Extractor, samples: Sequence[Sample], counts: Counter[str]
) -> Extractor:
    """The model with what the samples need. counts: the mentions of each label to learn."""
    start = replace(start, labels=tuple(dict.fromkeys([*start.labels, *sorted(counts)])))
    if not start.layers:
        if start.features.feature_set.reads_case == WHERE_INFORMATIVE:
            start = _with_set(start, reads_case=_case_rule(options, start, samples))
        start = _with_pieces(options, start, _choose_pieces(options, start, samples))
        start = _with_inner_shares(_with_classes(start, counts), samples)
    n_layers, n_left_out = nesting.count_layers([sample.labelled for sample in samples])
    if n_layers > 1:
        options.say(f"learns entities that overlap, in {n_layers} layers")
    if n_left_out and n_layers >= len(start.layers):
        options.say(
            f"cannot learn {n_left_out:,} entities that overlap others, as they are too few for "
            "a layer of their own. They count as missed"
        )
    return _with_layers(start, n_layers)


def _case_rule(options: Options, start: Extractor, samples: Sequence[Sample]) -> str:
    """Text that is not varied keeps its case. Text with next to none teaches nothing of case."""
    if not options.augment:
        return ALWAYS
    some = glance(replace(start, pieces=Pieces()), samples[:: len(samples) // SAMPLE + 1])
    is_caseless = caseless_share(some.batch.columns.column(CASE)) > _MOSTLY
    return NEVER if is_caseless else WHERE_INFORMATIVE


def _choose_pieces(options: Options, start: Extractor, samples: Sequence[Sample]) -> Pieces:
    """The rule that the samples' cuts show, if a quick model is better with it. It says which."""
    if not (cuts := [cut for sample in samples for cut in _cuts(sample)]):
        return Pieces()
    cutting = {(labelled, mention) for labelled, mention, _, _ in cuts}
    rule = Pieces.learn([(word, place) for _, _, word, place in cuts])
    if rule and _helps(options, start, rule, samples, {(own.text, m) for own, m in cutting}):
        options.say(f"cuts tokens {rule}, as {len(cutting):,} entities start or end inside one")
        return rule
    labelled, (first, end, _), word, _ = cuts[0]
    options.say(
        f"reads whole tokens, as cutting them does not help on held-out text. {len(cutting):,} "
        f"entities start or end inside a token, such as {labelled.text[first:end][:60]!r} in "
        f"{word[:60]!r}. They are learnt widened, and count as missed"
    )
    return Pieces()


def _cuts(sample: Sample) -> Iterator[tuple[LabelledText, Annotation, str, int]]:
    """Each edge of a mention that lies inside a token, with that token and the place in it."""
    doc, labelled, _ = sample
    if mentions := labelled.mentions:
        tokens, edges = token_places(doc), places_of(mentions).ravel()
        around = tokens[tokens[:, 0].searchsorted(edges, "right") - 1]
        for edge in ((around[:, 0] < edges) & (edges < around[:, 1])).nonzero()[0].tolist():
            start, end = around[edge].tolist()
            yield labelled, mentions[edge // 2], labelled.text[start:end], int(edges[edge]) - start


def _helps(
    options: Options, start: Extractor, rule: Pieces, samples: Sequence[Sample], cutting: set
) -> bool:
    """Try the rule on the innermost mentions of some samples. cutting: (text, mention) pairs."""
    step = size_of(samples) // TRIAL_TOKENS + 1
    samples = [Sample(doc, nesting.view(own, 1, 2)) for doc, own, _ in samples[::step]]
    if not (counts := count_labels(samples)):
        return False
    plain = Extractor(Features(start.features.feature_set), tuple(sorted(counts)))
    plain = _with_layers(_with_classes(plain, counts), 1)
    options = options._replace(learner=_TRIAL, decoding=Decoding(overwrite=True), is_quiet=True)
    options = options._replace(dev=None, folds=folds_of(glance(plain, samples)))

    def trial(model: Extractor) -> tuple[set, set]:
        """The held-out mentions, and the mistakes."""
        model, answers, _ = Training(options, model).fit([samples])
        answers = answers or answers_of(model, options.decoding, samples)
        true = {(truth.text, m) for truth, _ in answers for m in truth.mentions}
        return true, true ^ {(t.text, m) for t, found in answers for m in scoring.judged(t, found)}

    true, mistakes = trial(_with_pieces(options, plain, rule))
    held = true & cutting
    if len(held - mistakes) < max(min(FEWEST_FOUND, len(true)), LEAST_FOUND * len(held)):
        return False
    # Whole tokens miss all of `held`, which may settle it without a second trial.
    return len(mistakes) <= len(held) or not is_better(trial(plain)[1], mistakes)


def _with_pieces(options: Options, start: Extractor, pieces: Pieces) -> Extractor:
    """An untrained model that cuts tokens so, and whose dictionaries' entries are cut alike."""
    features, old = start.features, start.features.feature_set
    if pieces != start.pieces:
        read = {
            name: read_dictionary(name, zip(d.names, d.ids, strict=True), options.tokenizer, pieces)
            for name, d in features.lists.users.items()
        }
        start = replace(start.with_features(features.with_dictionaries(read)), pieces=pieces)
    token, segment = old.token + _OF_PIECE, old.segment + _OF_PIECES
    return _with_set(start, given=("touches",), token=token, segment=segment) if pieces else start


def _with_classes(start: Extractor, counts: Counter[str]) -> Extractor:
    """An untrained model whose labels share a class if they are many."""
    classes = choose_classes(start.labels, counts)
    return replace(_with_set(start, labeller=_OF_LABELLER), classes=classes) if classes else start


def _with_inner_shares(start: Extractor, samples: Sequence[Sample]) -> Extractor:
    """An untrained model in which a long entity's inner tokens count as much as _LONG tokens."""
    classes, (counts, lengths) = classes_of(start), np.zeros((2, start.class_array.max() + 1))
    for doc, labelled, _ in samples:
        for first, end, label in labelled.mentions:
            counts[classes.get(label, 0)] += 1
            lengths[classes.get(label, 0)] += (end - first) * len(doc) / len(labelled.text)
    shares = _LONG / np.maximum(lengths / np.maximum(counts, 1), _LONG)[1:]
    return _with_set(start, inner_shares=tuple(shares.tolist())) if shares.min() < 1 else start


def _with_layers(start: Extractor, count: int) -> Extractor:
    """The model with at least so many layers. New ones begin as its last, or with no weights."""
    last = start.layers[-1:] or (Model(start.features, Weights.empty(2), calibration=USUAL),)
    more = count - len(start.layers)
    labellers = start.labellers + start.labellers[-1:] * more
    return replace(start, layers=start.layers + last * more, labellers=labellers)


def _with_set(start: Extractor, **changes: Any) -> Extractor:
    feature_set = replace(start.features.feature_set, **changes)
    return start.with_features(replace(start.features, feature_set=feature_set))
