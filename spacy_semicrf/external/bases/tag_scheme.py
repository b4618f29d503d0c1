"""From a token classifier's tags to token scores."""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ...inference.tags import FIRST, INSIDE, LAST, ONLY, OUTSIDE, ROLES, TokenScores
from ...native.hashing import Ints

_ROLES = {"B": FIRST, "I": INSIDE, "M": INSIDE, "E": LAST, "L": LAST, "S": ONLY, "U": ONLY}
_PATTERNS = [
    re.compile(pattern)
    for pattern in (
        r"(?P<role>[BIMELSU])[-_](?P<label>.+)",
        r"(?P<label>.+)[-_](?P<role>[BIMELSU])",
        r"(?P<role>[bimelsu])[-_](?P<label>.+)",
        r"(?P<role>[BIMELSU])[-_]?(?P<label>)",
    )
]
# The label of a model whose tags are B, I and O alone. A corpus with such tags gets it too.
UNTYPED_LABEL = "ENTITY"
_LEAST_PROBABILITY = 1e-20


class TagScheme:
    """A classifier's tags, in the scheme BIO, IOB1, IO, BIOES or BILOU.

    The names of the tags do not tell the first three apart, so they share one reading: an I starts
    an entity unless the token before has the same label.
    """

    def __init__(self, name: str, tags: Sequence[str]) -> None:
        parsed = _parse(tags)
        roles = {role for role, _ in parsed.values()}
        self.marks_ends = bool(roles & {LAST, ONLY})
        if "O" not in tags or not parsed or (self.marks_ends and {FIRST, LAST, ONLY} - roles):
            raise ValueError(
                f"The model '{name}' has the tags {', '.join(tags[:8])}, which do not mark "
                "entities. Use a token classifier with BIO, IOB1, BIOES or BILOU tags, and name "
                "them in `id2label` in its config.json."
            )
        self.labels = tuple(sorted({label for _, label in parsed.values()}))
        self._columns = [OUTSIDE] * len(tags)
        for column, (role, label) in parsed.items():
            self._columns[column] = (self.labels.index(label) + 1) * ROLES + role

    def token_scores(
        self, logits: NDArray, seen: NDArray[np.bool_], bounds: Ints, closed: NDArray[np.bool_]
    ) -> TokenScores:
        """The log probability of each label and role.

        logits: (seen tokens, tags).
        seen: (tokens,) whether the classifier saw the token. One that it did not, such as white
            space, can lie outside or inside an entity at no cost, but not at its edge.
        """
        weights = np.exp(logits - logits.max(axis=1, keepdims=True))
        weights /= weights.sum(axis=1, keepdims=True)
        flat = np.zeros((len(logits), (len(self.labels) + 1) * ROLES), np.float32)
        for column, tag in enumerate(self._columns):
            flat[:, tag] += weights[:, column]
        tags = flat.reshape(len(flat), len(self.labels) + 1, ROLES)
        if not self.marks_ends:
            # No entity runs on across a sentence start or a closed token.
            breaks = closed.copy()
            breaks[bounds[:-1]] = True
            joined = (np.diff(breaks.cumsum()[seen]) == 0) & ~closed[seen][:-1]
            same_before = np.zeros((len(tags), len(self.labels)), np.float32)
            same_before[1:] = tags[:-1, 1:].sum(axis=2) * joined[:, None]
            tags[:, 1:, FIRST] += tags[:, 1:, INSIDE] * np.maximum(1 - same_before, 0)
            tags[:, 1:, ONLY], tags[:, 1:, LAST] = tags[:, 1:, FIRST], tags[:, 1:, INSIDE]
        scores = np.full((len(seen), *tags.shape[1:]), -np.inf, np.float32)
        scores[:, 1:, INSIDE] = 0
        scores[seen] = np.log(np.maximum(tags, _LEAST_PROBABILITY))
        scores[closed] = scores[:, 0, :ONLY] = -np.inf
        scores[closed | ~seen, 0, ONLY] = 0
        return scores


def _parse(tags: Sequence[str]) -> dict[int, tuple[int, str]]:
    """The role and the label of each tag but O, by its column.

    All tags are written in one way: as B-PER, as PER-B, or as B alone. A bare label is read as its
    I, so the S of a set such as O, S, M, L is a label, and no role.
    """
    named = {column: tag for column, tag in enumerate(tags) if tag != "O"}
    for pattern in _PATTERNS:
        matches = {column: pattern.fullmatch(tag) for column, tag in named.items()}
        roles = {match["role"] for match in matches.values() if match}
        if roles and (pattern is _PATTERNS[0] or roles & set("BbIi")):
            break
    else:
        matches = dict.fromkeys(named)
    return {
        column: (_ROLES[match["role"].upper()], match["label"] or UNTYPED_LABEL)
        if match
        else (INSIDE, named[column])
        for column, match in matches.items()
    }
