"""Learning a small batch at a time, and averaging the weights over those steps."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...inference.tags import OUTSIDE
from ...model.factors import allows_cuts
from ...model.model import Model
from ...model.weights import Rows, Table, TableGradient, Weights
from ...native.arrays import with_rows
from ...native.hashing import ABSENT, KeyIndex, Keys, add_key
from ...native.jit import kernel
from ..dataset import Dataset, share_of_repeats
from . import check_settings
from .objective import Gradient, Objective, gradient, largest
from .skipping import Skipper

# With vectors a model fits little data far sooner, so it takes shorter steps, and more is hidden.
_WITH_TABLES = 0.65, 2.5  # The share of the learning rate, and the rounds of dropout.
_PART_TOKENS = 50_000  # Varied text is read a part at a time, so its features take little memory.
# Most tokens are soon tagged right beyond doubt. Passing over them makes training several times as
# fast and the model half the size, at no cost on dev.
_LEAST_TO_LEARN = 0.02
_LEAST_TO_ADD = 0.35
_LEAST_TO_KEEP = 0.05
# Added to AdaGrad's sum of squares, so that a first tiny gradient does not take a full step.
_DAMPING = np.float32(0.3)
# The sum of squares of a weight that was learnt in earlier training, which makes it move slowly.
_SETTLED = np.float32(4.0)
# A transition is one weight beside the dozens that step for each token, so it takes longer steps.
_TRANSITION_BOOST = 8.0
# Links mend mistakes, and on the training data the model makes few unless much is hidden from it.
_LINK_DROPOUT = 0.55
# The weight of the L2 penalty, if all names repeat. It is only for models of few features.
_PENALTY, _FEW_FEATURES = 5.0, 12_000


@dataclass
class AdaGrad:
    """The default learner: averaged AdaGrad (Duchi, Hazan and Singer 2011) on small batches.

    It minimises the softmax-margin loss (Gimpel and Smith 2010), with dropout of features.
    """

    learn_rate: float
    dropout: float
    margin: float
    max_epochs: int
    patience: int

    def __post_init__(self) -> None:
        check_settings(
            self,
            learn_rate=(0 < self.learn_rate <= 1, "above 0 and at most 1"),
            dropout=(0 <= self.dropout < 1, "from 0 to below 1"),
            margin=(0 <= self.margin <= 20, "from 0 to 20"),
        )

    def start(self, model: Model, seed: int) -> "OnlineRun":
        rate, rounds = _WITH_TABLES if model.features.tables else (1, 1)
        objective = Objective(1 - (1 - self.dropout) ** rounds, self.margin)
        return OnlineRun(objective, model, rate * self.learn_rate, seed)


class _Growing(NamedTuple):
    """A table of weights in training, with room for more features, and for each row:

    squares: the sum of its squared gradients.
    lags: the sum of its steps, each times the time at which it was taken.
    places: where its gradient stands in the batch at hand, if anywhere.
    """

    keys: KeyIndex
    rows: Rows
    squares: Rows
    lags: Rows
    places: NDArray[np.uint32]

    def with_room(self, extra: int) -> "_Growing":
        if (keys := self.keys.with_room(extra)) is self.keys:
            return self
        if len(self.rows) >= len(keys.keys):
            return self._replace(keys=keys)
        # Rows take no memory until they are written, while growing holds two copies.
        return _Growing(keys, *(with_rows(a[: keys.size], 4 * len(keys.keys)) for a in self[1:]))


class AveragedWeights:
    """The weights after step n count n times in the average, so that the first ones fade.

    The average is `weights + lags / time` (Daumé 2006), which spares rows that a step leaves alone.
    """

    def __init__(self, start: Weights, learn_rate: float, *, adaptive: bool) -> None:
        """adaptive: take AdaGrad's steps, rather than the gradient times the rate."""
        self._adaptive, self._rate = adaptive, np.float32(learn_rate)
        self._tables = []
        for index, rows in start.tokens, start.segments:
            state = _SETTLED * (rows != 0), np.zeros_like(rows), np.zeros(len(rows), np.uint32)
            self._tables.append(_Growing(KeyIndex.of(index.keys), rows.copy(), *state))
        self._transitions = start.transitions.copy()
        # A transition starts as a whole number, so any other was learnt in earlier training.
        self._transition_squares = float(_SETTLED) * 10 * (start.transitions % 1 != 0)
        self._transition_lags = np.zeros_like(start.transitions)
        self._steps = self._time = 0
        self._first_links: int | None = None

    @property
    def current(self) -> Weights:
        tokens, segments = self._tables
        return Weights(Table(*tokens[:2]), Table(*segments[:2]), self._transitions)

    def step(self, found: Gradient, *, of_links: bool = False) -> None:
        """of_links: whether the gradient is a skip chain's, whose steps follow each pass.

        Such steps enter the average only in the next pass. Training may keep its first pass,
        though, so the first of them count as if they were taken at the start.
        """
        if of_links and self._first_links is None:
            self._first_links = self._time
        time = 0 if of_links and self._time == self._first_links else self._time
        for number, parts in enumerate((found.tokens, found.segments)):
            for part in parts:
                table = self._tables[number] = self._tables[number].with_room(part.keys.size)
                _step(table, part, self._rate, np.float32(time), self._adaptive)
        step = self._rate * found.transitions
        if self._adaptive:
            step *= _TRANSITION_BOOST
            self._transition_squares += found.transitions**2
            step /= np.sqrt(self._transition_squares + _DAMPING)
        self._transitions -= step
        self._transition_lags += self._time * step
        if not of_links:
            self._steps += 1
            self._time += self._steps

    def shrink(self, penalty: float) -> None:
        """Take AdaGrad's step for an L2 penalty."""
        for index, rows, squares, lags, _ in self._tables:
            n = index.size
            step = rows[:n] * np.minimum(penalty * self._rate / np.sqrt(squares[:n] + _DAMPING), 1)
            rows[:n] -= step
            lags[:n] += self._time * step

    def average(self) -> Weights:
        time, tables = max(self._time, 1), []
        for table in self._tables:
            keys, rows = _average(table, np.float32(time))
            tables.append(Table(KeyIndex.of(keys), rows))
        return Weights(tables[0], tables[1], self._transitions + self._transition_lags / time)


class OnlineRun:
    """Takes a step for each batch, in a new order at each pass.

    A skip chain learns in a pass of its own, so the other weights are those of a model without it.
    """

    batch_tokens, adaptive = 256, True

    def __init__(self, objective: Objective, model: Model, learn_rate: float, seed: int) -> None:
        self._objective, self._model, self._random = objective, model, np.random.default_rng(seed)
        self._weights = AveragedWeights(model.weights, learn_rate, adaptive=self.adaptive)
        self._link_random = np.random.default_rng([seed, 1])
        self._unlinked = replace(model, balance=model.balance._replace(skip_chain=0.0))
        self._skipper = Skipper() if allows_cuts(self._unlinked) else None
        self._is_new = self.adaptive and not model.is_trained
        self._met: set[int] = set()
        self._met_lately: set[int] = set()

    def learn(self, data: Dataset) -> float:
        if self._is_new and self._weights.current.tokens.keys.size <= _FEW_FEATURES:
            self._penalise(data)
        return sum(map(self._pass, data.varied(self._random, len(data.tags) // _PART_TOKENS)))

    def _penalise(self, data: Dataset) -> None:
        """Shrink the weights once for each pass over all texts, which may take many calls.

        AdaGrad gives a rare feature as long a step as a common one. So where a few patterns repeat,
        it learns the names by heart, and is done before it has learnt the cue beside them.
        """
        if self._met and len(self._met_lately) == len(self._met):
            names = data.tokens.orths[data.tags > OUTSIDE]
            self._weights.shrink(_PENALTY * share_of_repeats(names))
            self._met_lately = set()
        for texts in self._met, self._met_lately:
            texts.update(data.tokens.doc_keys.tolist())

    def _pass(self, data: Dataset) -> float:
        loss = 0.0
        for chains in data.batches(self.batch_tokens, self._random):
            seed = int(self._random.integers(1 << 62))
            if self._skipper is not None:
                chains = self._skipper.select(data, chains, seed)
            model = replace(self._unlinked, weights=self._weights.current)
            found = gradient(self._objective, model, data, chains, seed=seed)
            self._weights.step(found)
            if self._skipper is not None:
                self._skipper.note(found.tokens[0].items)
            loss += found.loss
        if self._model.features.settings.skip_chain:
            self._learn_links(data)
        return loss

    def _learn_links(self, data: Dataset) -> None:
        objective = self._objective._replace(dropout=_LINK_DROPOUT, only_links=True)
        for chains in data.batches(self.batch_tokens, self._link_random, by_doc=True):
            model = replace(self._model, weights=self._weights.current)
            seed = int(self._link_random.integers(1 << 62))
            self._weights.step(gradient(objective, model, data, chains, seed=seed), of_links=True)

    def weights(self) -> Weights:
        return self._weights.average()


@kernel
def _average(table: _Growing, time: np.float32) -> tuple[Keys, Rows]:
    """The keys and the average rows of the features that are worth keeping."""
    (_, keys, filled), rows, _, lags, _ = table
    kept, count = np.empty(filled[0], np.uint64), 0
    averages = np.empty((filled[0], rows.shape[1]), np.float32)
    for row in range(filled[0]):
        for column in range(rows.shape[1]):
            averages[count, column] = rows[row, column] + lags[row, column] / time
        if largest(averages, count) > _LEAST_TO_KEEP:
            kept[count], count = keys[row], count + 1
    return kept[:count], averages[:count]


@kernel
def _step(
    table: _Growing, found: TableGradient, rate: np.float32, time: np.float32, adaptive: bool
) -> None:
    """Sum the gradient of each row, adding rows for new features, and then step once for each."""
    (slots, keys, filled), rows, squares, lags, places = table
    width = rows.shape[1]
    touched = np.empty(found.keys.size, np.uint32)
    slopes = np.empty((found.keys.size, width), np.float32)
    count = 0
    for item in range(len(found.items)):
        size = largest(found.items, item)
        for feature in range(found.keys.shape[1] if size >= _LEAST_TO_LEARN else 0):
            row, key = found.rows[item, feature], found.keys[item, feature]
            if row < 0:
                if key == ABSENT or size < _LEAST_TO_ADD:
                    continue
                row = add_key(slots, keys, filled, key)
            place = places[row]
            if place < count and touched[place] == row:
                for column in range(width):
                    slopes[place, column] += found.items[item, column]
            else:
                places[row], touched[count] = count, row
                for column in range(width):
                    slopes[count, column] = found.items[item, column]
                count += 1
    for place in range(count):
        stepped = touched[place]
        for column in range(width):
            slope = slopes[place, column]
            squares[stepped, column] += slope * slope
            scale = math.sqrt(squares[stepped, column] + _DAMPING) if adaptive else np.float32(1.0)
            step = rate * slope / scale
            rows[stepped, column] -= step
            lags[stepped, column] += time * step
