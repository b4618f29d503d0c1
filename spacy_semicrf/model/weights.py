"""A linear model's weights: a row for each feature that has any, and the way to look them up."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..features.terms import Backprop, Rows
from ..inference.lattice import Floats
from ..inference.tags import FIRST, INSIDE, LAST, ONLY, ROLES, TokenScores
from ..native.hashing import ABSENT, AHEAD, Ints, KeyIndex, Keys, add_keys, find_slot, home, mix
from ..native.jit import kernel
from ..native.processor import add_row, prefetch

_MOST_WEIGHTS, _NEGLIGIBLE = 3_000_000, 0.05
_RARE = -1.0  # The transition to a label of which nothing is known yet.


class Table(NamedTuple):
    """Rows of weights by feature key. Keys are stored whole, so features do not collide."""

    keys: KeyIndex
    rows: Rows

    @classmethod
    def empty(cls, width: int) -> "Table":
        return cls(KeyIndex.of(np.empty(0, np.uint64)), np.zeros((0, width), np.float32))

    def plus(self, keys: Keys, rows: Rows) -> "Table":
        """A copy in which `rows` are added to those of some distinct keys, which may be new."""
        index = KeyIndex.of(self.keys.keys[: self.keys.size], capacity=self.keys.size + len(keys))
        places = add_keys(index, keys)
        new = np.pad(self.rows[: self.keys.size], ((0, index.size - self.keys.size), (0, 0)))
        new[places] += rows
        return Table(index._replace(keys=index.keys[: index.size]), new)

    def total(self, keys: Keys) -> Rows:
        """The sum of the rows of each item's features: (items, features) to (items, width)."""
        return sum_rows(self, keys, 1.0)[0]


class Weights(NamedTuple):
    """All that a model learns by gradient. Label 0 is O.

    tokens: rows of (labels, roles); see `to_token_scores`.
    segments: rows of (labels,). Column 0 counts for every entity label.
    transitions: (labels + 1, labels + 1) as in `Lattice`. From O to O is always 0.
    """

    tokens: Table
    segments: Table
    transitions: Floats

    @classmethod
    def empty(cls, n_labels: int) -> "Weights":
        """Weights that find no entity."""
        transitions = np.zeros((n_labels + 1, n_labels + 1))
        transitions[:, 1:-1] = _RARE
        return cls(Table.empty(n_labels * ROLES), Table.empty(n_labels), transitions)

    @property
    def n_labels(self) -> int:
        return len(self.transitions) - 1

    def strongest(self, count: int) -> "Weights":
        """A copy with no more than `count` rows in each table: those with the largest weights."""
        tables = []
        for keys, rows in self.tokens, self.segments:
            kept = np.argsort(-np.abs(rows).max(axis=1), kind="stable")[:count]
            tables.append(Table(KeyIndex.of(keys.keys[kept]), rows[kept]))
        return self._replace(tokens=tables[0], segments=tables[1])

    def compact(self) -> "Weights":
        """A copy for saving, rounded to half precision. A large table loses its tiny weights."""
        tables = []
        for keys, rows in self.tokens, self.segments:
            least = 0.0
            if rows.size > _MOST_WEIGHTS:
                sample = np.abs(rows[:: rows.size // 1_000_000 + 1])
                least = np.quantile(sample, 1 - _MOST_WEIGHTS / rows.size)
            rows = rows.astype(np.float16).astype(np.float32)
            rows[np.abs(rows) < min(least, _NEGLIGIBLE)] = 0
            tables.append(Table(keys, rows))
        return self._replace(tokens=tables[0], segments=tables[1])

    def widened(self, n_labels: int) -> "Weights":
        """A copy with room for more labels."""
        extra = n_labels - self.n_labels
        places = [self.n_labels] * extra
        transitions = np.insert(self.transitions, places, 0.0, axis=0)
        return Weights(
            Table(self.tokens.keys, np.pad(self.tokens.rows, ((0, 0), (0, extra * ROLES)))),
            Table(self.segments.keys, np.pad(self.segments.rows, ((0, 0), (0, extra)))),
            np.insert(transitions, places, _RARE, axis=1),
        )


class TableGradient(NamedTuple):
    """A sparse gradient: every feature of item i has the gradient `items[i]`.

    keys, rows: (items, features) the keys, and their rows in the table or -1.
    """

    keys: Keys
    rows: Ints
    items: Rows


class Lookup:
    """One pass's `LookUp` in one table. `gradients` collects what its backprops are given."""

    def __init__(self, table: Table, dropout: float = 0.0, seed: int = 0) -> None:
        self._table, self._dropout, self._seed = table, dropout, seed
        self.gradients: list[TableGradient] = []

    def __call__(self, keys: Keys, together: Sequence[int] = ()) -> tuple[Rows, Backprop]:
        """Dropout changes `keys`. A backprop may be called several times, and adds up."""
        scale = 1 / (1 - self._dropout)
        if self._dropout:
            _drop(keys, self._dropout, self._seed)
            if together:
                shown = np.ones((len(keys), 1), np.uint64)
                _drop(shown, self._dropout, self._seed)
                keys[:, together] *= shown
            self._seed += 1
        totals, rows = sum_rows(self._table, keys, scale)
        items: Rows | None = None

        def backprop(d_totals: Rows) -> None:
            nonlocal items
            if items is None:
                items = np.multiply(d_totals, scale, dtype=np.float32, order="C")
                self.gradients.append(TableGradient(keys, rows, items))
            else:
                items += d_totals * scale

        return totals, backprop


@kernel
def _drop(keys: Keys, rate: float, seed: int) -> None:
    """Hide a random share of the keys, in place."""
    limit = np.uint64(rate * 2.0**63) << np.uint64(1)
    state = mix(np.uint64(seed), np.uint64(keys.shape[1]))
    flat = keys.reshape(keys.size)
    for i in range(len(flat)):
        flat[i] = flat[i] * np.uint64(mix(state, np.uint64(i)) >= limit)


@kernel
def add_rows(totals: Rows, table: Table, keys: Keys, groups: Ints) -> Ints:
    """Add the rows of each item's keys to `totals`, and return the row of each key or -1.

    groups: (groups + 1,) where each group of an item's keys begins. Each has a row in `totals`.
    """
    (slots, stored, _), width = table.keys, table.rows.shape[1]
    sums, flat = totals.reshape(totals.size), table.rows.reshape(table.rows.size)
    queries, found = keys.reshape(keys.size), np.full(keys.size, -1, np.int32)
    # The keys that fire are listed first, so that the next loop can prefetch their slots and rows.
    places, targets, count = np.empty(keys.size, np.uint32), np.empty(keys.size, np.uint32), 0
    for item in range(len(keys)):
        for group in range(len(groups) - 1):
            for feature in range(groups[group], groups[group + 1]):
                place = places[np.uint64(count)] = np.uint32(item * keys.shape[1] + feature)
                targets[np.uint64(count)] = item * (len(groups) - 1) + group
                count += queries[place] != ABSENT
    for i in range(-2 * AHEAD, count):
        if i + 2 * AHEAD < count:
            prefetch(slots, home(slots, queries[places[np.uint64(i + 2 * AHEAD)]]))
        if 0 <= i + AHEAD < count:
            row = slots[home(slots, queries[places[np.uint64(i + AHEAD)]])]
            prefetch(stored, row)
            prefetch(flat, row * width)
            prefetch(flat, row * width + width - 1)
        if i >= 0:
            row = found[places[i]] = slots[find_slot(slots, stored, queries[places[i]])]
            if row >= 0:
                add_row(sums, np.int64(targets[i]) * width, flat, row * width, width)
    return found.reshape(len(keys), keys.shape[1])


@kernel
def sum_rows(table: Table, keys: Keys, scale: float) -> tuple[Rows, Ints]:
    """`scale` times the sum of each item's rows, and the row of each key or -1."""
    totals, group = np.zeros((len(keys), table.rows.shape[1]), np.float32), np.zeros(2, np.int32)
    group[1] = keys.shape[1]
    found, flat = add_rows(totals, table, keys, group), totals.reshape(totals.size)
    for i in range(len(flat) if scale != 1.0 else 0):
        flat[i] *= np.float32(scale)
    return totals, found


@kernel
def to_token_scores(totals: Rows, bias: float) -> TokenScores:
    """Turn the summed rows of tokens into their scores by label and role, with `bias` an entity.

    A row holds, for each label, the weights of a feature on a segment's first token (at FIRST), on
    any token (INSIDE), on its last (LAST) and on its only one (ONLY), as in Cohen and Sarawagi
    (2004, section 3.2). Those of label 0 count for every entity label, and O itself scores 0. So
    what is learnt of one role or label carries over to the others.
    """
    parts = totals.reshape(len(totals), totals.shape[1] // ROLES, ROLES)
    scores = np.empty(parts.shape, np.float32)
    for t in range(len(parts)):
        for role in range(ROLES):
            scores[t, 0, role] = 0.0
        for y in range(1, parts.shape[1]):
            anywhere = parts[t, 0, INSIDE] + parts[t, y, INSIDE]
            first = parts[t, 0, FIRST] + parts[t, y, FIRST] + np.float32(bias)
            last = parts[t, 0, LAST] + parts[t, y, LAST]
            scores[t, y, INSIDE] = anywhere
            scores[t, y, FIRST] = anywhere + first
            scores[t, y, LAST] = anywhere + last
            scores[t, y, ONLY] = anywhere + first + last + parts[t, 0, ONLY] + parts[t, y, ONLY]
    return scores


@kernel
def backprop_token_scores(d_scores: TokenScores) -> Rows:
    """The transpose of `to_token_scores`."""
    d_parts = np.zeros(d_scores.shape, np.float32)
    for t in range(len(d_scores)):
        for y in range(1, d_scores.shape[1]):
            only = d_parts[t, y, ONLY] = d_scores[t, y, ONLY]
            first = d_parts[t, y, FIRST] = d_scores[t, y, FIRST] + only
            d_parts[t, y, LAST] = d_scores[t, y, LAST] + only
            d_parts[t, y, INSIDE] = first + d_scores[t, y, INSIDE] + d_scores[t, y, LAST]
            for role in range(ROLES):
                d_parts[t, 0, role] += d_parts[t, y, role]
    return d_parts.reshape(len(d_scores), d_scores.shape[1] * ROLES)
